//! Decides what becomes of one pass, and carries that out.

use std::path::Path;

use super::arrival::Arrival;
use super::ledger::Ledger;
use super::ledger::days::Day;
use super::ledger::files::Role;
use super::ledger::results::{Earlier, Entry, Outcome, Reading, State};
use super::ledger::sendings::Origin;
use super::outbox::{self, Parcel};
use super::plan::{Outlet, now_s};
use super::product::{Account, Product};
use super::settings::Settings;
use super::{digest, drift};
use crate::error::{Error, Result};
use crate::format::crd::write::{END_OF_FILE, LAST_RELEASE};
use crate::slr::{Options, Pass, Processed, Verdict, Warning, process};

/// A pass with what the ledger knows of it.
pub(super) struct Case<'a> {
    ledger: &'a Ledger,
    outlet: &'a Outlet,
    arrival: &'a Arrival,
    earlier: Vec<Earlier>,
}

impl<'a> Case<'a> {
    pub fn new(ledger: &'a Ledger, outlet: &'a Outlet, arrival: &'a Arrival) -> Result<Self> {
        Ok(Self { ledger, outlet, arrival, earlier: ledger.earlier(&arrival.link, arrival.extent)? })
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
        processed.warnings.extend(drift::jumps(self.ledger, &self.arrival.link, self.arrival.extent, &readings)?);
        Ok((processed, readings))
    }

    /// Processes the pass and sends its files on their way. `None` if it brings nothing new.
    pub fn decide(&self, pass: Pass, settings: &Settings) -> Result<Option<Account>> {
        let options = settings.options_for(&pass)?;
        let data_sha256 =
            digest::of_bytes([vec![digest::of_pass(&pass)], options.edits.words(&pass)].concat().join("\n").as_bytes());
        let headers_sha256 = digest::of_headers(&pass);
        let has_its_headers =
            |one: &&Earlier| one.outcome.headers_sha256.as_ref().is_none_or(|own| *own == headers_sha256);
        let current = self.earlier.iter().find(|one| one.is_current);
        let current_if = |state: State| current.filter(|one| one.outcome.state == state);
        let settled = current_if(State::Rejected).into_iter().chain(self.last_delivered().filter(has_its_headers));
        if let Some(same) = settled.into_iter().find(|one| one.outcome.data_sha256 == data_sha256) {
            return self.keep(same);
        }
        let is_copy = self.arrival.present().all(|block| block.handled_s.is_some());
        if let Some(current) = current_if(State::Delivered).filter(|_| is_copy && self.is_partial()) {
            return self.keep(current);
        }
        let (processed, readings) = self.examine(&pass, &options, settings)?;
        let (product, release) = self.product(&processed, settings)?;
        let points_sha256 = product.points.as_ref().map(|block| digest::of_points(&block.bytes)).unwrap_or_default();
        if let Some(same) =
            self.last_delivered().filter(has_its_headers).filter(|one| one.outcome.points_sha256 == points_sha256)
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
            None => self.send(product, outcome, &readings, settings).map(Some),
        }
    }

    /// Lets an earlier result stand.
    fn keep(&self, result: &Earlier) -> Result<Option<Account>> {
        log::debug!("the pass brings nothing new since it was {}", result.outcome.state.word());
        self.ledger.together(|| {
            self.ledger.make_current(result.id, result.outcome.state, &self.earlier)?;
            self.ledger.mark_handled(&self.arrival.items, now_s())
        })?;
        outbox::catch_up(self.ledger).map(|_| None)
    }

    /// Under the first release that is free, and with that number.
    fn product(&self, processed: &Processed, settings: &Settings) -> Result<(Product, i64)> {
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
                    &Settings {
                        has_report: !processed.options.edits.is_rejected,
                        has_full_rate: false,
                        ..settings.clone()
                    },
                );
                product.folder.clone_from(&self.outlet.review_dir);
            }
            product.avoid_names(|path| self.is_of_another_pass(path));
            if !product.is_ready() || !would_replace_other_points(&product) {
                return Ok((product, release));
            }
        }
        Err(Error::at(&processed.pass.file, processed.pass.line, "every release number of this pass is used up"))
    }

    fn is_of_another_pass(&self, path: &Path) -> bool {
        let is_ours = |owner: &Option<i64>| self.earlier.iter().any(|one| Some(one.id) == *owner);
        self.ledger.owners(path).is_ok_and(|owners| !owners.iter().all(is_ours))
    }

    fn send(&self, product: Product, outcome: Outcome, readings: &[Reading], settings: &Settings) -> Result<Account> {
        let Product { mut account, folder, mut points, mut full_rate, report, .. } = product;
        account.ready = outcome.state == State::Delivered;
        points.iter_mut().for_each(|block| block.bytes.extend(END_OF_FILE));
        let role = |role: Role| if account.ready { role } else { Role::Review };
        let for_the_day = full_rate.take_if(|_| self.outlet.has_daily_full_rate);
        let wanted = [
            (points, role(Role::Outgoing), &mut account.file),
            (full_rate, Role::Outgoing, &mut account.full_rate_file),
            (report.map(|report| report.page), role(Role::Report), &mut account.report_file),
        ];
        let mut parcels = Vec::new();
        for (file, role, written) in wanted {
            let Some(file) = file else { continue };
            let path = folder.join(file.name);
            *written = Some(path.display().to_string());
            parcels.push(Parcel { path, bytes: file.bytes, role });
        }
        let Arrival { link, extent, items: blocks } = self.arrival;
        let made_s = now_s();
        let entry = Entry {
            link,
            extent: *extent,
            made_s,
            outcome,
            settings: &settings.flags,
            account: &account,
            readings,
            blocks,
        };
        outbox::send(self.ledger, &parcels, || {
            let id = self.ledger.add_result(&entry)?;
            self.ledger.make_current(id, entry.outcome.state, &self.earlier)?;
            if let Some(file) = &for_the_day {
                let extension = file.name.rsplit('.').next().unwrap_or_default();
                self.ledger.add_part(id, &Day::of(link, *extent), extension, &file.bytes)?;
            }
            self.ledger.mark_handled(blocks, made_s)?;
            Ok(Origin { result: Some(id), day: None, release: entry.outcome.release })
        })?;
        Ok(account)
    }
}

/// Whether the out folder has other normal points under this name, as from a run of `process`.
fn would_replace_other_points(product: &Product) -> bool {
    product.points.as_ref().is_some_and(|block| {
        let existing = std::fs::read(product.folder.join(&block.name));
        existing.is_ok_and(|bytes| digest::of_points(&bytes) != digest::of_points(&block.bytes))
    })
}
