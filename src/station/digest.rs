//! SHA-256 digests, by which a file or a pass is known again under another name.

use std::io::{self, BufRead, BufReader};
use std::path::Path;

use sha2::{Digest, Sha256};

use crate::slr::Pass;

const BUFFER_BYTES: usize = 1 << 16;

fn hex(hasher: Sha256) -> String {
    hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(super) fn of_bytes(bytes: &[u8]) -> String {
    hex(Sha256::new_with_prefix(bytes))
}

pub(super) fn of_file(path: &Path) -> io::Result<String> {
    let mut hasher = Sha256::new();
    let mut reader = BufReader::with_capacity(BUFFER_BYTES, std::fs::File::open(path)?);
    while let block @ [_, ..] = reader.fill_buf()? {
        hasher.update(block);
        let length = block.len();
        reader.consume(length);
    }
    Ok(hex(hasher))
}

/// Of what a pass says, however its file is packed, dated or commented.
pub(super) fn of_pass(pass: &Pass) -> String {
    let Pass { station, target, session, ranges, .. } = pass;
    let mut hasher = Sha256::new();
    let applied = [session.troposphere_applied, session.center_of_mass_applied, session.station_delay_applied];
    let [troposphere, center_of_mass, delay] = applied;
    hasher.update(format!("{} {} {} {} ", station.pad, station.time_scale.code(), target.name, target.ilrs_id));
    hasher.update(format!("{} {} {} ", session.start, session.release, session.data_type.code()));
    hasher.update(format!("{troposphere} {center_of_mass} {delay} {}\n", pass.damage.len()));
    for record in pass.records.iter().filter(|record| !matches!(&record.kind, b"00" | b"30")) {
        hasher.update(record.fields().0.join(" ").to_lowercase() + "\n");
    }
    for one in &ranges.channels {
        hasher.update(format!("{} {} {} {}\n", one.configuration, one.event.code(), one.flag.code(), one.detector));
    }
    for column in [&ranges.epochs, &ranges.flight_times] {
        for part in column.chunks(BUFFER_BYTES) {
            hasher.update(part.iter().flat_map(|ticks| ticks.to_le_bytes()).collect::<Vec<u8>>());
        }
    }
    hasher.update(ranges.tags.iter().flat_map(|tag| tag.to_le_bytes()).collect::<Vec<u8>>());
    hex(hasher)
}

/// Of what a pass's headers say beyond [`of_pass`], which stored edits files depend on.
pub(super) fn of_headers(Pass { station, target, session, .. }: &Pass) -> String {
    let network = station.network.as_deref().unwrap_or_default();
    let numbers = [target.sic, target.norad, target.location].map(|number| number.unwrap_or(-1));
    let codes = [station.system, station.occupancy, target.time_scale, target.class, session.quality_alert];
    let applied = [session.amplitude_applied, session.spacecraft_delay_applied].map(i64::from);
    let words = numbers.into_iter().chain(codes).chain(applied).map(|number| format!(" {number}"));
    of_bytes(format!("{} {network}{}", station.name, words.collect::<String>()).to_lowercase().as_bytes())
}

/// Of what a normal point file tells an analyst: all but its date, its release and its comments.
pub(super) fn of_points(file: &[u8]) -> String {
    let is_told = |line: &&[u8]| !matches!(line, [b'H', b'1' | b'4' | b'9', ..] | [b'0', b'0', ..] | []);
    of_bytes(&file.split(|&byte| byte == b'\n').filter(is_told).collect::<Vec<_>>().join(&b'\n'))
}
