//! The passes that wait for the operator, and what is done with a decision.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::cloud::{Cloud, Events, Window};
use super::draft::Draft;
use super::view::View;
use crate::error::{Error, Result};

use crate::slr::check::Findings;
use crate::slr::input::segments::{Extent, Link};
use crate::slr::noise::baseline::Baseline;
use crate::slr::predict::Prediction;
use crate::slr::{Edits, Options, Pass, ReasonKind, input, join_segments, tables};
use crate::station::arrival::{self, Arrival, Shelf};
use crate::station::delivery::Case;
use crate::station::event::Event;
use crate::station::inbox::Changed;
use crate::station::ledger::Ledger;
use crate::station::ledger::results::State;
use crate::station::plan::{Outlet, now_s};
use crate::station::raw_tables::Opener;
use crate::station::sender::{POLL, Sender};
use crate::station::settings::AllSettings;
use crate::station::status::{Watcher, watcher};
use crate::station::{edits_file, outbox};

/// A line of the list.
#[derive(Serialize)]
pub(super) struct Item {
    id: i64,
    title: String,
    /// `None` for a pass of a given file.
    state: Option<State>,
    reasons: serde_json::Value,
}

#[derive(Deserialize)]
pub(super) struct Asked {
    id: i64,
    /// Its place among the pass's.
    configuration: usize,
    /// `None` for the edits that are stored.
    draft: Option<Draft>,
}

#[derive(Deserialize)]
pub(super) struct AskedCloud {
    id: i64,
    window: Window,
}

/// The pass on the screen.
struct Open {
    id: i64,
    arrival: Arrival,
    pass: Pass,
    options: Options,
    settings: AllSettings,
    configuration: usize,
    shown: Option<(Baseline, Events)>,
    /// The edits that were last shown, and the reasons that they left, if an approval would make the pass ready.
    approvable: Option<(Edits, Vec<ReasonKind>)>,
}

pub(crate) struct Desk<'a> {
    ledger: Ledger,
    outlet: Outlet,
    opener: Opener,
    settings: &'a (dyn Fn() -> Result<AllSettings> + Sync),
    tell: &'a (dyn Fn(Event) + Sync),
    /// The passes of the files that were given, if any were. They are listed in place of the ledger's.
    given: Vec<Pass>,
    open: Option<Open>,
}

fn refusal(cause: &str) -> Error {
    Error::in_file("the pass", cause)
}

/// The events as they are before any edit, so that the plot stays put while the operator works.
fn unedited(open: &Open) -> Option<(Baseline, Events)> {
    let pass = &open.pass;
    let options = Options { edits: Edits::default(), ..open.options.clone() };
    let id = *input::configuration_ids(pass).ok()?.get(open.configuration)?;
    let input = Some(input::prepare(pass, id, &options)).filter(|input| input.failure.is_none())?;
    let site = tables::site(pass.station.pad, pass.start_mjd(), &options);
    let prediction = Prediction::new(&open.settings.of(pass).orbits, pass, site, &input.returns, input.wavelength_nm?);
    let baseline = Baseline::new(&input.returns, &prediction.model)?;
    let events = Events::new(&input.returns, &baseline);
    Some((baseline, events))
}

impl<'a> Desk<'a> {
    pub fn new(
        ledger: Ledger,
        outlet: Outlet,
        opener: Opener,
        files: &[PathBuf],
        settings: &'a (dyn Fn() -> Result<AllSettings> + Sync),
        tell: &'a (dyn Fn(Event) + Sync),
    ) -> Result<Self> {
        let mut blocks = Vec::new();
        for path in files {
            let whole = path.canonicalize().map_err(|error| Error::in_file(path.display(), error))?;
            let own: Vec<Pass> = opener.open(&whole, false)?.collect::<Result<_>>()?;
            if own.iter().all(|block| Extent::of(block).is_none()) {
                return Err(Error::in_file(path.display(), "the file has no full-rate ranges"));
            }
            blocks.extend(own.into_iter().filter(|block| Extent::of(block).is_some()));
        }
        Ok(Self { ledger, outlet, opener, settings, tell, given: join_segments(blocks), open: None })
    }

    /// Those that can be approved first, and the newest first among them.
    pub(super) fn list(&self) -> Result<Vec<Item>> {
        let title = |target: &str, start: &str| format!("{target} {}", start.replace('T', " ").replace('Z', ""));
        if !self.given.is_empty() {
            let item = |(id, pass): (i64, &Pass)| {
                let title = title(&pass.target.name, &pass.session.start.to_string());
                Item { id, title, state: None, reasons: serde_json::json!([]) }
            };
            return Ok((0..).zip(&self.given).map(item).collect());
        }
        let mut passes = self.ledger.waiting_passes()?;
        passes.reverse();
        passes.sort_by_key(|pass| pass.state != State::Held);
        let items = passes.into_iter();
        Ok(items
            .map(|one| Item {
                id: one.id,
                title: title(&one.target, &one.start),
                state: Some(one.state),
                reasons: one.reasons,
            })
            .collect())
    }

    /// The blocks that the ledger has of this pass.
    fn arrival(&self, link: &Link, extent: Extent) -> Result<Option<Arrival>> {
        let overlaps = |one: &Arrival| one.extent.from_s <= extent.to_s && extent.from_s <= one.extent.to_s;
        Ok(arrival::near(&self.ledger, link, extent)?.into_iter().find(overlaps))
    }

    fn read(&self, id: i64) -> Result<(Arrival, Pass)> {
        if let Some((pass, extent)) = self.given.get(id as usize).and_then(|pass| Some((pass, Extent::of(pass)?))) {
            return Ok((
                Arrival { link: Link::new(&pass.station, &pass.target), extent, items: Vec::new() },
                pass.clone(),
            ));
        }
        let (link, extent) = self.ledger.place_of(id)?.ok_or_else(|| refusal("it is no longer in the list"))?;
        let gone = || refusal("its file has changed or has left the inbox; let slrnp watch see the inbox again");
        let arrival = self.arrival(&link, extent)?.ok_or_else(gone)?;
        let pass = Shelf::default().pass(&self.ledger, &self.opener, &arrival, false)?.ok_or_else(gone)?;
        Ok((arrival, pass))
    }

    /// Takes the pass off the desk, where it may be from the last request.
    fn take(&mut self, asked: &Asked) -> Result<Open> {
        let mut open = match self.open.take().filter(|open| open.id == asked.id && asked.draft.is_some()) {
            Some(open) if open.configuration == asked.configuration => return Ok(open),
            Some(open) => open,
            None => {
                let (arrival, mut pass) = self.read(asked.id)?;
                let settings = (self.settings)()?;
                let options = settings.of(&pass).prepare(&mut pass)?;
                Open { id: asked.id, arrival, pass, options, settings, configuration: 0, shown: None, approvable: None }
            }
        };
        open.configuration = asked.configuration;
        open.shown = unedited(&open);
        Ok(open)
    }

    /// Processes the pass as `watch` would with these edits.
    pub(super) fn view(&mut self, asked: Asked) -> Result<View> {
        let mut open = self.take(&asked)?;
        let pass = &open.pass;
        let baseline = open.shown.as_ref().map(|(baseline, _)| baseline);
        let draft = asked.draft.unwrap_or_else(|| Draft::new(&open.options.edits, pass, baseline));
        let settings = open.settings.of(pass);
        let edits = draft.edits(pass, baseline).over(&settings.options.edits);
        let options = Options { edits: edits.clone(), ..open.options.clone() };
        let (processed, _) = Case::new(&self.ledger, &self.outlet, &open.arrival)?.examine(pass, &options, settings)?;
        let summary = processed.summary(processed.findings().as_ref().map(Findings::error_words).unwrap_or_default());
        if let Some(((_, events), configuration)) =
            open.shown.as_mut().zip(processed.configurations.get(open.configuration))
        {
            events.update(configuration);
        }
        let view = View::new(&processed, &summary, open.configuration, draft, open.shown.as_ref());
        let mut kinds: Vec<ReasonKind> = summary.judgement.reasons.iter().map(|reason| reason.kind).collect();
        kinds.sort_by_key(|&kind| kind as u8);
        kinds.dedup();
        open.approvable = view.can_be_approved.then_some((edits, kinds));
        self.open = Some(open);
        Ok(view)
    }

    pub(super) fn cloud(&self, asked: &AskedCloud) -> Result<Cloud> {
        let shown = self.open.as_ref().filter(|open| open.id == asked.id).and_then(|open| open.shown.as_ref());
        shown.map(|(_, events)| events.cloud(&asked.window)).ok_or_else(|| refusal("another has been opened since"))
    }

    /// Only what was last shown can be approved.
    pub(super) fn approve(&mut self, asked: Asked) -> Result<String> {
        let open = self.take(&asked)?;
        let baseline = open.shown.as_ref().map(|(baseline, _)| baseline);
        let seen = asked
            .draft
            .map(|draft| draft.edits(&open.pass, baseline).over(&open.settings.of(&open.pass).options.edits));
        match open.approvable.clone().filter(|(edits, _)| Some(edits) == seen.as_ref()) {
            Some((edits, kinds)) => self.decide(open, Edits { approved: Some(kinds), ..edits }),
            None => Err(refusal("it cannot be approved as it is; open it again")),
        }
    }

    pub(super) fn reject(&mut self, asked: Asked) -> Result<String> {
        let open = self.take(&asked)?;
        self.decide(open, Edits { is_rejected: true, ..Edits::default() })
    }

    /// Stores the decision in the edits file, and then does with the pass what `watch` does. Gives the outcome in words.
    fn decide(&mut self, open: Open, edits: Edits) -> Result<String> {
        let Open { pass, arrival, settings, .. } = open;
        let turn = self.ledger.turn()?;
        let known = self.ledger.recalls()?;
        outbox::catch_up(&self.ledger)?;
        edits_file::save(&pass, &edits, self.opener.edits_dir.as_deref())?;
        for input in pass.inputs() {
            Changed::new(Path::new(input).into(), &self.opener)
                .map(|file| file.enter(&self.ledger, &self.opener, now_s()))
                .transpose()?;
        }
        let changed = || refusal("its file has changed meanwhile; open it again");
        let arrival = self.arrival(&arrival.link, arrival.extent)?.ok_or_else(changed)?;
        let own = settings.of(&pass);
        let verbatim = own.has_full_rate || self.outlet.has_daily_full_rate;
        let pass = Shelf::default().pass(&self.ledger, &self.opener, &arrival, verbatim)?.ok_or_else(changed)?;
        let account = Case::new(&self.ledger, &self.outlet, &arrival)?.decide(pass, own)?;
        let words = match account.as_ref().map(|account| account.file.as_ref().filter(|_| account.ready)) {
            None if edits.is_rejected => "Rejected.".into(),
            None => "These normal points were ready before.".into(),
            Some(Some(file)) => format!("Approved as {file}."),
            Some(None) if edits.is_rejected => "Rejected.".into(),
            Some(None) => "The pass has changed meanwhile, and is still held.".into(),
        };
        account.into_iter().for_each(|account| (self.tell)(Event::Pass(Box::new(account))));
        let recalls =
            self.ledger.recalls()?.into_iter().filter(|recall| known.iter().all(|old| old.pass != recall.pass));
        let words = recalls.fold(words, |words, recall| format!("{words} Warning: {recall}."));
        drop(turn);
        self.upload(words)
    }

    /// A running `watch` does that itself.
    fn upload(&self, mut words: String) -> Result<String> {
        if watcher(&self.ledger) == Watcher::Running {
            return Ok(words);
        }
        let mut tell = |event: Event| {
            if let Event::Incomplete(error) = &event {
                words = format!("{words} {error}.");
            }
            (self.tell)(event);
        };
        let mut sender = Sender::new(true);
        while !self.outlet.program.is_empty() && sender.step(&self.ledger, &self.outlet.program, &mut tell)? {
            std::thread::sleep(POLL);
        }
        Ok(words)
    }
}
