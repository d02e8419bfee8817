//! Decides what becomes of one pass, and carries that out.

use std::path::Path;

use super::arrival::Arrival;
use super::clock::now_s;
use super::decision::Decision;
use super::ledger::Ledger;
use super::ledger::days::Day;
use super::ledger::decisions::{Decided, Stage};
use super::ledger::results::{Earlier, Entry, Outcome, Reading, State};
use super::ledger::sendings::Origin;
use super::plan::Outlet;
use super::product::{Account, Content, Parcel, Product};
use super::settings::Settings;
use super::{digest, drift, edits_file, gate, outbox};
use crate::error::{Error, Result};
use crate::format::crd::write::LAST_RELEASE;
use crate::slr::input::segments::instant_s;
use crate::slr::{Edits, Options, Pass, Processed, Verdict, Warning, process};

/// A pass with what the ledger knows of it.
pub(super) struct Case<'a> {
    ledger: &'a Ledger,
    outlet: &'a Outlet,
    arrival: &'a Arrival,
    earlier: Vec<Earlier>,
    /// Those that are in force, the newest first.
    decisions: Vec<Decided>,
}

impl<'a> Case<'a> {
    pub fn new(ledger: &'a Ledger, outlet: &'a Outlet, arrival: &'a Arrival) -> Result<Self> {
        let decisions = ledger.decisions_at(&arrival.place())?.into_iter().filter(Decided::is_in_force).collect();
        Ok(Self { ledger, outlet, arrival, earlier: ledger.results_at(&arrival.place())?, decisions })
    }

    pub fn decisions(&self) -> impl Iterator<Item = &Decision> {
        self.decisions.iter().map(|one| &one.decision)
    }

    /// Records that the pass is dealt with. False, and nothing is done, if a decision has come meanwhile.
    fn close(&self) -> Result<bool> {
        if gate::unsettled(self.ledger, &self.arrival.place())?.is_some() {
            return Ok(false);
        }
        for one in self.decisions.iter().filter(|one| one.stage == Stage::New) {
            self.ledger.update_decision(&Decided { stage: Stage::Applied, ..one.clone() })?;
        }
        self.ledger.mark_handled(&self.arrival.items, now_s()).map(|()| true)
    }

    fn last_delivered(&self) -> Option<&Earlier> {
        self.earlier.iter().rfind(|one| one.outcome.state == State::Delivered)
    }

    /// Whether it would replace a delivered pass of which a part has left the inbox.
    fn is_partial(&self) -> bool {
        self.last_delivered().is_some() && self.arrival.has_lost_a_part()
    }

    /// Processes the pass, with the doubts that only the ledger can raise.
    pub fn examine<'p>(
        &self,
        pass: &'p Pass,
        options: &Options,
        settings: &'p Settings,
    ) -> Result<(Processed<'p>, Vec<Reading>)> {
        let mut processed = process(pass, &settings.orbits, options);
        let readings = drift::readings(&processed);
        processed.warnings.extend(self.is_partial().then_some(Warning::LateSegment));
        processed.warnings.extend(self.ledger.is_lost(self.arrival.extent.from_s)?.then_some(Warning::UnknownPast));
        processed.warnings.extend(drift::jumps(self.ledger, &self.arrival.link, self.arrival.extent, &readings)?);
        Ok((processed, readings))
    }

    /// Processes the pass and sends its files on their way. `None` if it brings nothing new.
    pub fn decide(&self, pass: &Pass, settings: &Settings) -> Result<Option<Account>> {
        let options = settings.options_with(pass, self.decisions());
        let data_sha256 =
            digest::of_bytes([vec![digest::of_pass(pass)], options.edits.words(pass)].concat().join("\n").as_bytes());
        let headers_sha256 = digest::of_headers(pass);
        let has_its_headers =
            |one: &&Earlier| one.outcome.headers_sha256.as_ref().is_none_or(|own| *own == headers_sha256);
        let current = self.earlier.iter().find(|one| one.is_current);
        let current_if = |state: State| current.filter(|one| one.outcome.state == state);
        let settled = match options.edits.is_rejected {
            true => current_if(State::Rejected),
            false => self.last_delivered().filter(has_its_headers).filter(|one| one.outcome.data_sha256 == data_sha256),
        };
        if let Some(same) = settled.filter(|_| !options.edits.was_rejected) {
            return self.keep(same);
        }
        let is_copy = self.arrival.present().all(|block| block.handled_s.is_some());
        if let Some(current) =
            current_if(State::Delivered).filter(|_| is_copy && self.is_partial() && !options.edits.is_rejected)
        {
            return self.keep(current);
        }
        let (processed, readings) = self.examine(pass, &options, settings)?;
        let (product, parcels, release) = self.product(&processed, settings)?;
        let points_sha256 = points_in(&parcels).map(|parcel| digest::of_points(&parcel.bytes)).unwrap_or_default();
        if let Some(same) = self
            .last_delivered()
            .filter(has_its_headers)
            .filter(|one| one.outcome.points_sha256 == points_sha256 && !options.edits.was_rejected)
        {
            return self.keep(same);
        }
        let state = match product.account.summary.judgement.verdict {
            Verdict::Ready => State::Delivered,
            Verdict::Review => State::Held,
            Verdict::Refused if options.edits.is_rejected => State::Rejected,
            Verdict::Refused => State::Refused,
        };
        let reasons = serde_json::to_string(&product.account.summary.judgement.reasons).unwrap_or_default();
        let outcome = Outcome {
            state,
            release,
            data_sha256,
            headers_sha256: Some(headers_sha256.clone()),
            points_sha256,
            reasons,
        };
        match current_if(State::Held).filter(|one| one.outcome == outcome) {
            Some(still_held) => self.keep(still_held),
            None => self.send(pass, (product.account, parcels), outcome, &readings, settings),
        }
    }

    /// Lets an earlier result stand.
    fn keep(&self, result: &Earlier) -> Result<Option<Account>> {
        log::debug!("the pass brings nothing new since it was {}", result.outcome.state.word());
        self.ledger.together(|| match self.close()? {
            true => self.ledger.make_current(result.id, result.outcome.state, &self.earlier),
            false => Ok(()),
        })?;
        outbox::catch_up(self.ledger).map(|_| None)
    }

    /// Under the first release that is free, and with that number.
    fn product(&self, processed: &Processed, settings: &Settings) -> Result<(Product, Vec<Parcel>, i64)> {
        let given = settings.output_options.release.unwrap_or(processed.pass.session.release);
        let first = self.last_delivered().map_or(given, |last| given.max(last.outcome.release + 1));
        let mut settings = settings.clone();
        settings.has_full_rate |= self.outlet.has_daily_full_rate;
        for release in first..=LAST_RELEASE {
            settings.output_options.release = Some(release);
            let mut product = Product::new(processed, &settings);
            if !product.is_ready() {
                product = Product::new(
                    processed,
                    &Settings { has_report: !processed.options.edits.is_rejected, ..settings.clone() },
                );
                product.full_rate = None;
            }
            let parcels = product.parcels(Some(&self.outlet.review_dir), |path| self.is_of_another_pass(path));
            if !product.is_ready() || !points_in(&parcels).is_some_and(would_replace_other_points) {
                return Ok((product, parcels, release));
            }
        }
        Err(Error::at(&processed.pass.file, processed.pass.line, "every release number of this pass is used up"))
    }

    fn is_of_another_pass(&self, path: &Path) -> bool {
        let is_ours = |owner: &Option<i64>| self.earlier.iter().any(|one| Some(one.id) == *owner);
        self.ledger.owners(path).is_ok_and(|owners| !owners.iter().all(is_ours))
    }

    fn send(
        &self,
        pass: &Pass,
        (mut account, mut parcels): (Account, Vec<Parcel>),
        outcome: Outcome,
        readings: &[Reading],
        settings: &Settings,
    ) -> Result<Option<Account>> {
        account.ready = outcome.state == State::Delivered;
        let is_for_the_day =
            |parcel: &mut Parcel| self.outlet.has_daily_full_rate && parcel.content == Content::FullRate;
        let for_the_day = parcels.extract_if(.., is_for_the_day).next();
        parcels.iter().for_each(|parcel| account.note_written(parcel));
        let Arrival { link, extent, items: blocks } = self.arrival;
        let end_s = instant_s(pass.session.end.unwrap_or(pass.session.start)).max(extent.to_s + 1.0);
        let entry = Entry {
            link,
            extent: *extent,
            made_s: now_s(),
            retry_s: Some(end_s).filter(|&end_s| !account.ready && end_s > instant_s(settings.output_options.produced)),
            outcome,
            seen: edits_file::to_table(&Decision::new(pass, Edits::default())),
            settings: &settings.flags,
            account: &account,
            readings,
            blocks,
        };
        let is_sent = outbox::send(self.ledger, &parcels, account.ready, || {
            if !self.close()? {
                return Ok(None);
            }
            let id = self.ledger.add_result(&entry)?;
            self.ledger.make_current(id, entry.outcome.state, &self.earlier)?;
            if let Some(Parcel { path, bytes, .. }) = &for_the_day {
                let extension = path.extension().unwrap_or_default().to_string_lossy();
                self.ledger.add_part(id, &Day::of(link, *extent), &extension, bytes)?;
            }
            Ok(Some(Origin { result: Some(id), day: None, release: entry.outcome.release }))
        })?;
        Ok(is_sent.then_some(account))
    }
}

fn points_in(parcels: &[Parcel]) -> Option<&Parcel> {
    parcels.iter().find(|parcel| parcel.content == Content::Points)
}

/// Whether the out folder has other normal points under this name, as from a run of `process`.
fn would_replace_other_points(points: &Parcel) -> bool {
    std::fs::read(&points.path).is_ok_and(|bytes| digest::of_points(&bytes) != digest::of_points(&points.bytes))
}
