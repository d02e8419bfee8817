//! Joins the segments of passes as they are read, and holds only the passes that are still incomplete.
//!
//! Once a second block comes, the headers of all the files are read ahead, so that a pass is handed on as soon as its last
//! block is in. Where they cannot be, as from a pipe, a pass waits while there is room.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

use super::segments::{Extent, Group, LONGEST_PASS_S, Link, instant_s};
use crate::format::crd::outline::{Outline, for_each_outline};
use crate::format::crd::{self, Damage, DataType, Pass};

// The room for passes that only may get another block. Chosen: a few hours of interleaved targets, in about 70 MB.
const WAITING_PASSES: usize = 32;
const WAITING_RETURNS: usize = 4_000_000;

/// A block whose headers were read ahead.
struct Announced {
    file: usize,
    end_s: f64,
}

/// Such blocks, by their start in H4.
type Announcements = BTreeMap<i64, Vec<Announced>>;

/// A pass that was handed on.
struct Gone {
    extent: Extent,
    digests: Vec<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Outlook {
    Complete,
    /// A block with the same start is to come, or an input that cannot be read ahead.
    MayGrow,
    WillGrow,
}

pub(crate) struct Joiner<'a> {
    paths: &'a [PathBuf],
    /// The place among them of the file that is being read.
    file: usize,
    announced: Option<HashMap<Link, Announcements>>,
    /// The place of the last that cannot be read ahead.
    last_stream: Option<usize>,
    waiting: Vec<Group<Pass>>,
    /// By their first whole second.
    gone: HashMap<Link, BTreeMap<i64, Gone>>,
    hasher: RandomState,
}

fn start_s(block: &Pass) -> i64 {
    instant_s(block.session.start) as i64
}

/// The starts of all that can be of one pass with this.
fn starts_near(extent: Extent) -> std::ops::RangeInclusive<i64> {
    (extent.from_s - extent.pause_s - LONGEST_PASS_S) as i64..=(extent.to_s + extent.pause_s) as i64
}

impl<'a> Joiner<'a> {
    pub fn new(paths: &'a [PathBuf]) -> Self {
        Self {
            paths,
            file: 0,
            announced: None,
            last_stream: paths.iter().rposition(|path| !path.is_file()),
            waiting: Vec::new(),
            gone: HashMap::new(),
            hasher: RandomState::new(),
        }
    }

    /// Takes the next block, and gives the passes that are complete.
    pub fn add(&mut self, block: Pass) -> Vec<Pass> {
        let mut group = match Group::holding(block) {
            Ok(group) => group,
            Err(block) => return vec![*block],
        };
        if self.announced.is_none() && !self.waiting.is_empty() {
            self.announced = Some(self.read_ahead());
            let first = &self.waiting[0];
            self.strike_off(&first.link.clone(), start_s(&first.items[0]));
        }
        self.strike_off(&group.link, start_s(&group.items[0]));
        if let Some(gone) = self.gone_with(&group) {
            let block = &mut group.items[0];
            if block.session.data_type == DataType::SampledEngineering || gone.digests.contains(&self.digest(block)) {
                log::debug!("{}:{} is of a pass that was processed already", block.file, block.line);
                return self.complete();
            }
            block.damage.push(Damage::LateSegment);
        }
        group.add_to(&mut self.waiting);
        self.complete()
    }

    /// Gives the passes that are complete when the file at hand has ended.
    pub fn end_file(&mut self) -> Vec<Pass> {
        self.file += 1;
        self.complete()
    }

    fn read_ahead(&self) -> HashMap<Link, Announcements> {
        let mut all: HashMap<Link, Announcements> = HashMap::new();
        for (file, path) in self.paths.iter().enumerate().filter(|(_, path)| path.is_file()) {
            for_each_outline(path, |Outline { station, target, session }| {
                let start_s = instant_s(session.start);
                let end_s = session.end.map_or(start_s + LONGEST_PASS_S, instant_s);
                let own = all.entry(Link::new(station, target)).or_default();
                own.entry(start_s as i64).or_default().push(Announced { file, end_s });
            });
        }
        all
    }

    fn strike_off(&mut self, link: &Link, start_s: i64) {
        let is_read = self.paths.get(self.file).is_some_and(|path| path.is_file());
        let own = self.announced.as_mut().and_then(|all| all.get_mut(link)?.get_mut(&start_s));
        if let Some(blocks) = own.filter(|blocks| is_read && !blocks.is_empty()) {
            blocks.remove(0);
        }
    }

    fn gone_with(&self, group: &Group<Pass>) -> Option<&Gone> {
        let mut near = self.gone.get(&group.link)?.range(starts_near(group.extent)).map(|(_, gone)| gone);
        near.find(|gone| gone.extent.is_of_one_pass_with(group.extent))
    }

    fn digest(&self, block: &Pass) -> u64 {
        let mix = |sum: u64, ticks: &i64| sum.rotate_left(5).wrapping_add(*ticks as u64);
        let sums = [&block.ranges.epochs, &block.ranges.flight_times].map(|column| column.iter().fold(0, mix));
        self.hasher.hash_one((sums, block.start_mjd(), block.session.release))
    }

    fn outlook(&self, group: &Group<Pass>) -> Outlook {
        if self.file == self.paths.len() {
            return Outlook::Complete;
        }
        let Some(announced) = &self.announced else { return Outlook::WillGrow };
        let is_due = |one: &Announced| one.file >= self.file && one.end_s >= group.extent.from_s - group.extent.pause_s;
        let near = announced.get(&group.link).into_iter().flat_map(|own| own.range(starts_near(group.extent)));
        let of_start =
            |start: &i64| match group.items.iter().any(|block| start_s(block) == *start && block.damage.is_empty()) {
                true => Outlook::MayGrow,
                false => Outlook::WillGrow,
            };
        let due = near.filter(|(_, blocks)| blocks.iter().any(is_due)).map(|(start, _)| of_start(start));
        let of_streams = self.last_stream.is_some_and(|last| last >= self.file).then_some(Outlook::MayGrow);
        due.chain(of_streams).max().unwrap_or(Outlook::Complete)
    }

    /// The newest passes get the room.
    fn complete(&mut self) -> Vec<Pass> {
        let mut passes = 0;
        let mut returns = 0;
        let mut done = Vec::new();
        for place in (0..self.waiting.len()).rev() {
            let outlook = self.outlook(&self.waiting[place]);
            if outlook == Outlook::MayGrow {
                passes += 1;
                returns += self.waiting[place].items.iter().map(|block| block.ranges.epochs.len()).sum::<usize>();
            }
            let is_crowded = passes > WAITING_PASSES || passes > 1 && returns > WAITING_RETURNS;
            if outlook == Outlook::Complete || outlook == Outlook::MayGrow && is_crowded {
                done.push(self.waiting.remove(place));
            }
        }
        done.into_iter().rev().filter_map(|group| self.hand_on(group)).collect()
    }

    fn hand_on(&mut self, Group { link, extent, items }: Group<Pass>) -> Option<Pass> {
        if self.file < self.paths.len() {
            let digests: Vec<u64> = items.iter().map(|block| self.digest(block)).collect();
            let own = self.gone.entry(link).or_default().entry(extent.from_s as i64);
            own.or_insert(Gone { extent, digests: Vec::new() }).digests.extend(digests);
        }
        crd::join(items)
    }
}
