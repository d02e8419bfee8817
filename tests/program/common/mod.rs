//! What the tests of the program share.

pub mod server;
pub mod station;

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use serde_json::Value;
use slrnp::slr::Options;

/// Of a two-way flight time, as a one-way range.
pub const MM_PER_PS: f64 = 0.299_792_458 / 2.0;

/// An empty working folder to run the program in.
pub struct Folder(tempfile::TempDir);

pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {}\n{}", self.stdout, self.stderr))
    }

    /// Asserts the exit status, and that standard error holds this text.
    #[track_caller]
    pub fn ends(self, status: i32, message: &str) -> Self {
        assert!(
            self.status == status && self.stderr.contains(message),
            "status {}, wanted {status} and '{message}':\n{}",
            self.status,
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.ends(0, "")
    }
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a short simulated pass as `s.fr2` and `s.cpf`.
    pub fn with_pass(options: &str) -> Self {
        let folder = Self::new();
        folder.run(&format!("simulate -o s --fire-rate 200 --return-rate 0.05 --duration 90 {options}")).ok();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path(name)).unwrap()).into()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    /// The names in a subfolder, sorted.
    pub fn list(&self, name: &str) -> Vec<String> {
        let mut names: Vec<String> = std::fs::read_dir(self.path(name))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// The words are split at blanks; one that begins with `@` is a path in the real data.
    pub fn command(&self, words: &str) -> std::process::Command {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_slrnp"));
        let word =
            |word: &str| word.strip_prefix('@').map_or(OsStr::new(word).into(), |name| real(name).into_os_string());
        // 2027-01-15, after every pass.
        command
            .current_dir(self.0.path())
            .env("SOURCE_DATE_EPOCH", "1800000000")
            .args(words.split_whitespace().map(word));
        // The tests' servers are on loopback.
        for name in ["ALL_PROXY", "HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY"] {
            command.env_remove(name).env_remove(name.to_lowercase());
        }
        command
    }

    pub fn run(&self, words: &str) -> Run {
        self.run_with_input(words, "")
    }

    pub fn run_with_input(&self, words: &str, input: &str) -> Run {
        let mut command = self.command(words);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let output = std::thread::scope(|scope| {
            // A program that refuses its input need not read all of it.
            scope.spawn(move || stdin.write_all(input.as_bytes()).ok());
            child.wait_with_output().unwrap()
        });
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into());
        Run { status: output.status.code().unwrap_or(-1), stdout, stderr }
    }
}

/// A file of the real data, which must be there: in `$SLRNP_DATA`, or `../shared/data`.
pub fn real(name: &str) -> PathBuf {
    let root = std::env::var_os("SLRNP_DATA")
        .map_or_else(|| Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data"), PathBuf::from);
    assert!(root.join(name).exists(), "the real data file {name} is missing; set SLRNP_DATA");
    root.join(name)
}

/// The fields of each record of one type.
pub fn records<'a>(text: &'a str, kind: &str) -> Vec<Vec<&'a str>> {
    text.lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>())
        .filter(|fields| fields.first().is_some_and(|first| first.eq_ignore_ascii_case(kind)))
        .collect()
}

/// The text with each range record's fields changed.
pub fn with_ranges(text: &str, mut change: impl FnMut(&mut Vec<String>)) -> String {
    let line = |line: &str| {
        let mut fields: Vec<String> = line.split(' ').map(String::from).collect();
        if fields[0] == "10" {
            change(&mut fields);
        }
        fields.join(" ") + "\n"
    };
    text.lines().map(line).collect()
}

/// With every second range in the infrared, and 900 ps shorter.
pub fn in_two_colours(text: &str) -> String {
    let mut shot = 0;
    let text = with_ranges(text, |fields| {
        shot += 1;
        if shot % 2 == 0 {
            fields[2] = format!("{:.12}", number(&fields[2]) - 900e-12);
            fields[3] = "ir".into();
        }
    });
    text.replace("C1 0", "C0 0 1064.000 ir las det tim\nC1 0")
}

/// A simulated pass cut into whole files with equally many ranges, each with its own times in H4.
pub fn in_blocks<const N: usize>(text: &str) -> [String; N] {
    let (ranges, head): (Vec<&str>, Vec<&str>) = text.lines().partition(|line| line.starts_with("10 "));
    let h4 = records(text, "H4").remove(0);
    let time = |range: &str, rounding_s: f64| {
        let second = (number(range.split(' ').nth(1).unwrap()) + rounding_s) as u32 % 86_400;
        let is_next_day = f64::from(second) < number(h4[5]) * 3600.0;
        let date = if is_next_day { &h4[8..11] } else { &h4[2..5] }.join(" ");
        format!("{date} {} {} {}", second / 3600, second / 60 % 60, second % 60)
    };
    std::array::from_fn(|k| {
        let own = &ranges[k * ranges.len() / N..(k + 1) * ranges.len() / N];
        let start = if k == 0 { h4[2..8].join(" ") } else { time(own[0], 0.0) };
        let end = if k + 1 == N { h4[8..14].join(" ") } else { time(own[own.len() - 1], 1.0) };
        let line = |line: &&str| match &line[..2] {
            "H4" => format!("H4 0 {start} {end} {}\n", h4[14..].join(" ")),
            "H8" => own.join("\n") + "\nH8\n",
            _ => format!("{line}\n"),
        };
        head.iter().map(line).collect()
    })
}

pub fn number(field: &str) -> f64 {
    field.parse().unwrap()
}

pub fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

/// The library's default options, with a change.
pub fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}

/// The text as editors and other systems save it. None of these changes what a line says.
pub fn spellings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |order: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(order).collect();
    vec![
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("byte-order mark", format!("\u{feff}{text}").into()),
        ("UTF-16 LE", utf16(u16::to_le_bytes)),
        ("UTF-16 BE", utf16(u16::to_be_bytes)),
        ("blank lines at the ends", format!("\n{text}\n\n").into()),
        ("DOS end mark", format!("{text}\x1a").into()),
        ("gzip", gzip(text.as_bytes())),
        ("compress", compress(text.as_bytes())),
    ]
}

/// A valid `.Z` stream: literals only, with the table cleared before the codes would widen.
fn compress(bytes: &[u8]) -> Vec<u8> {
    let codes = bytes
        .chunks(247)
        .flat_map(|run| run.iter().map(|&byte| u16::from(byte)).chain((run.len() == 247).then_some(256)));
    let bits: Vec<u8> = codes.flat_map(|code| (0..9).map(move |bit| (code >> bit & 1) as u8)).collect();
    [0x1f, 0x9d, 0x90]
        .into_iter()
        .chain(bits.chunks(8).map(|bits| bits.iter().rfold(0, |byte, bit| byte << 1 | bit)))
        .collect()
}

/// Simulated RINEX, with bit 1 of the first phase's loss-of-lock indicator set for these satellites and epochs.
pub fn with_half_cycle_flags(text: &str, is_set: impl Fn(&str, usize) -> bool) -> String {
    let mut epochs = 0;
    let line = |line: &str| {
        epochs += usize::from(line.starts_with('>'));
        if epochs > 0 && is_set(&line[..3], epochs - 1) {
            format!("{}2{}\n", &line[..33], &line[34..])
        } else {
            format!("{line}\n")
        }
    };
    text.lines().map(line).collect()
}
