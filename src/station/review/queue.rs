//! The passes that wait for the operator, read back and processed as `watch` would.

use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::error::{Error, Result};
use crate::slr::input::segments::{Extent, Link};
use crate::slr::result::summary::PassSummary;
use crate::slr::submission::Judged;
use crate::slr::{Edits, Options, Pass, Processed, ReasonKind, Verdict, join_segments};
use crate::station::arrival::{self, Arrival, FileCache};
use crate::station::decision::Place;
use crate::station::delivery::Case;
use crate::station::ledger::Ledger;
use crate::station::ledger::listing::Listed;
use crate::station::ledger::results::{Reading, State};
use crate::station::plan::Outlet;
use crate::station::raw_tables::Opener;
use crate::station::settings::{AllSettings, Settings};
use crate::station::{digest, edits_file, stamps};

/// A line of the list.
#[derive(Clone, Serialize)]
pub(super) struct Item {
    /// That of its result in the ledger, or its place among the given passes.
    pub id: i64,
    station: u32,
    target: String,
    /// In ISO 8601.
    start: String,
    /// `None` for a pass of a given file.
    pub state: Option<State>,
    reasons: serde_json::Value,
    /// Stands for its data, which the browser's drafts belong to.
    data: String,
    #[serde(skip)]
    pub place: Place,
}

pub(crate) struct Queue<'a> {
    pub(super) ledger: Ledger,
    pub(super) outlet: Outlet,
    pub(super) opener: Opener,
    settings: &'a (dyn Fn() -> Result<AllSettings> + Sync),
    /// The passes of the files that were given, if any were. They are listed in place of the ledger's.
    given: Vec<Pass>,
    given_items: Vec<Item>,
    /// Those files, with their stamps when they were read.
    stamps: Vec<(PathBuf, Option<String>)>,
}

/// A pass as its files have it now.
pub(super) struct Loaded {
    pub id: i64,
    pub arrival: Arrival,
    pub pass: Pass,
    pub settings: Settings,
    /// With the edits that are stored.
    pub options: Options,
    data_sha256: String,
}

/// A pass as it is with some edits.
pub(super) struct Examined<'a> {
    pub processed: Processed<'a>,
    pub summary: PassSummary,
    pub readings: Vec<Reading>,
    /// Of the pass's data, the edits and the normal points.
    pub sha256: String,
}

pub(super) fn refusal(cause: &str) -> Error {
    Error::in_file("This pass", cause)
}

fn stamp(path: &Path) -> Option<String> {
    stamps::of_file(path).ok().map(|(stamp, _)| stamp)
}

impl Item {
    fn of_ledger(Listed { id, station, target, start, state, reasons, from_s, seen, .. }: Listed) -> Self {
        let place = Place { station, target: target.clone(), from_s, to_s: from_s };
        Self { id, station, target, start, state: Some(state), reasons, data: digest::of_bytes(seen.as_bytes()), place }
    }

    fn of_file((id, pass): (i64, &Pass)) -> Self {
        Self {
            id,
            station: pass.station.pad,
            target: pass.target.name.clone(),
            start: pass.session.start.to_string(),
            state: None,
            reasons: serde_json::json!([]),
            data: digest::of_pass(pass),
            place: Place::of(pass),
        }
    }
}

impl<'a> Queue<'a> {
    pub fn new(
        ledger: Ledger,
        outlet: Outlet,
        opener: Opener,
        files: &[PathBuf],
        settings: &'a (dyn Fn() -> Result<AllSettings> + Sync),
    ) -> Result<Self> {
        let mut blocks = Vec::new();
        let mut stamps = Vec::new();
        for path in files {
            let whole = path.canonicalize().map_err(|error| Error::in_file(path.display(), error))?;
            stamps.push((whole.clone(), stamp(&whole)));
            let own: Vec<Pass> = opener.open(&ledger, &whole, false)?.collect::<Result<_>>()?;
            if own.iter().all(|block| Extent::of(block).is_none()) {
                return Err(Error::in_file(path.display(), "the file has no full-rate ranges"));
            }
            blocks.extend(own.into_iter().filter(|block| Extent::of(block).is_some()));
        }
        let given = join_segments(blocks);
        let given_items = (0..).zip(&given).map(Item::of_file).collect();
        Ok(Self { ledger, outlet, opener, settings, given, given_items, stamps })
    }

    pub(super) fn is_of_ledger(&self) -> bool {
        self.given.is_empty()
    }

    /// Those that can be approved first, and the newest first among them.
    pub(super) fn items(&self) -> Result<Vec<Item>> {
        if !self.is_of_ledger() {
            return Ok(self.given_items.clone());
        }
        let mut passes = self.ledger.waiting_passes()?;
        passes.reverse();
        passes.sort_by_key(|pass| pass.state != State::Held);
        Ok(passes.into_iter().map(Item::of_ledger).collect())
    }

    pub(super) fn edits_dir(&self) -> Option<&Path> {
        self.opener.edits_dir.as_deref()
    }

    pub(super) fn settings(&self) -> Result<AllSettings> {
        (self.settings)()
    }

    /// Refuses a number that is not of a pass which waits.
    pub(super) fn verify(&self, id: i64) -> Result<()> {
        let waits = match self.is_of_ledger() {
            true => self.ledger.listed(id)?.is_some_and(|pass| matches!(pass.state, State::Held | State::Refused)),
            false => (0..self.given.len() as i64).contains(&id),
        };
        waits.then_some(()).ok_or_else(|| refusal("it has changed, or has been decided elsewhere"))
    }

    /// The inputs of a pass, or none if one of them has changed since it was read.
    pub(super) fn unchanged_inputs(&self, place: &Place) -> Result<Vec<String>> {
        let mut inputs = self.ledger.inputs_at(place)?;
        let given = self.given.iter().filter(|pass| Place::of(pass).overlaps(place));
        inputs.extend(given.flat_map(Pass::inputs).map(String::from));
        for input in &inputs {
            let is_given = self.stamps.iter().any(|(path, then)| path == input && stamp(path) == *then);
            if !is_given && stamps::now(input, self.edits_dir()) != self.ledger.stamp(input)? {
                return Ok(Vec::new());
            }
        }
        Ok(inputs)
    }

    /// The blocks that the ledger has of this pass, and the pass. `None` if a file has changed since, or none is left.
    pub(super) fn read(&self, place: &Place, verbatim: bool) -> Result<Option<(Arrival, Pass)>> {
        let Some(link) = self.ledger.link_at(place)? else { return Ok(None) };
        let extent = Extent { from_s: place.from_s, to_s: place.to_s, pause_s: 0.0 };
        let Some(arrival) =
            arrival::near(&self.ledger, &link, extent)?.into_iter().find(|one| one.place().overlaps(place))
        else {
            return Ok(None);
        };
        Ok(FileCache::default().pass(&self.ledger, &self.opener, &arrival, verbatim)?.map(|pass| (arrival, pass)))
    }

    fn read_given(&self, id: i64) -> Result<Option<(Arrival, Pass)>> {
        if let Some((path, _)) = self.stamps.iter().find(|(path, then)| stamp(path) != *then) {
            return Err(Error::in_file(path.display(), "the file has changed; start slrnp review again"));
        }
        Ok(self.given.get(id as usize).and_then(|pass| {
            let link = Link::new(&pass.station, &pass.target);
            Some((Arrival { link, extent: Extent::of(pass)?, items: Vec::new() }, pass.clone()))
        }))
    }

    /// `None` for a pass without its input.
    pub(super) fn load(&self, id: i64) -> Result<Option<Loaded>> {
        // Only then is the full rate checked with each edit, which takes long.
        let reasons =
            self.ledger.listed(id)?.filter(|_| self.is_of_ledger()).map(|pass| pass.reasons).unwrap_or_default();
        let breaks_a_rule =
            reasons.as_array().into_iter().flatten().any(|one| one["kind"] == ReasonKind::Check.to_string());
        let read = match self.ledger.place_of(id)? {
            _ if !self.is_of_ledger() => self.read_given(id)?,
            Some((link, extent)) => self.read(&Place::new(&link, extent), breaks_a_rule)?,
            None => None,
        };
        let Some((arrival, pass)) = read else { return Ok(None) };
        let mut settings = self.settings()?.of(&pass).clone();
        settings.has_full_rate = breaks_a_rule && (settings.has_full_rate || self.outlet.has_daily_full_rate);
        let filed = if self.is_of_ledger() { Vec::new() } else { edits_file::decisions_of(&pass, self.edits_dir())? };
        let options = settings
            .options_with(&pass, filed.iter().chain(Case::new(&self.ledger, &self.outlet, &arrival)?.decisions()));
        let data_sha256 = digest::of_pass(&pass) + &digest::of_headers(&pass);
        Ok(Some(Loaded { id, arrival, pass, settings, options, data_sha256 }))
    }

    pub(super) fn examine<'l>(&self, loaded: &'l Loaded, edits: &Edits) -> Result<Examined<'l>> {
        let Loaded { id, arrival, pass, settings, data_sha256, .. } = loaded;
        let options = Options { edits: edits.clone(), ..loaded.options.clone() };
        let (processed, readings) =
            Case::new(&self.ledger, &self.outlet, arrival)?.examine(pass, &options, settings)?;
        let Judged { summary, submission, .. } = processed.judged(&settings.output_options, settings.has_full_rate);
        let points = submission.block.map(|block| digest::of_points(&block.bytes));
        let all = format!("{id} {data_sha256} {} {}", edits.words(pass).join(" "), points.unwrap_or_default());
        Ok(Examined { processed, summary, readings, sha256: digest::of_bytes(all.as_bytes()) })
    }

    /// The page that `watch` wrote of a pass, if it is still there.
    pub(super) fn report(&self, id: i64) -> Result<Option<String>> {
        let is_page = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "html");
        Ok(self.ledger.review_files(id)?.into_iter().find(is_page).and_then(|path| std::fs::read_to_string(path).ok()))
    }
}

impl Examined<'_> {
    /// Stands for the picture of each configuration. The page has it only if it was shown that picture.
    pub fn seals(&self) -> Vec<String> {
        let places = 0..self.processed.configurations.len().max(1);
        places.map(|place| digest::of_bytes(format!("{} {place}", self.sha256).as_bytes())).collect()
    }

    /// Those of its reasons, each once.
    pub fn kinds(&self) -> Vec<ReasonKind> {
        let mut kinds: Vec<ReasonKind> = self.summary.judgement.reasons.iter().map(|reason| reason.kind).collect();
        kinds.sort_by_key(|&kind| kind as u8);
        kinds.dedup();
        kinds
    }

    /// Whether an approval would make it ready.
    pub fn can_be_approved(&self) -> bool {
        self.summary.judgement.verdict != Verdict::Refused && self.kinds().iter().all(|kind| kind.can_be_accepted())
    }
}
