//! A station's folders, and simulated passes to put into them.

use std::time::{Duration, SystemTime};

use super::{Folder, Run, number, with_ranges};

#[cfg(unix)]
pub const REJECTED: &str = "version = 1\n[[pass]]\nrejected = true\n";
pub const WATCH: &str = "watch in --out-dir out --review-dir held";

/// The simulated pass of the evening, so many days later.
pub fn on_day(text: &str, day: usize) -> String {
    text.replace("2024 3 20", &format!("2024 {} {}", 4 + day / 28, 1 + day % 28))
}

/// With every flight time 100 ps longer.
pub fn moved(text: &str) -> String {
    with_ranges(text, |fields| fields[2] = format!("{:.12}", number(&fields[2]) + 100e-12))
}

/// The same pass two hours later.
pub fn later(text: &str) -> String {
    let text = with_ranges(text, |fields| fields[1] = format!("{:.7}", number(&fields[1]) + 7200.0));
    text.replace("20 19 59", "20 21 59").replace("20 20 0 ", "20 22 0 ").replace(" 719", " 791").replace(" 720", " 792")
}

impl Folder {
    /// With an inbox, and the text of a small simulated pass.
    pub fn with_inbox(options: &str) -> (Self, String) {
        let folder = Self::new();
        folder.run(&format!("simulate -o s --fire-rate 20 --return-rate 0.2 --duration 90 --noise 0.2 {options}")).ok();
        std::fs::create_dir(folder.path("in")).unwrap();
        let text = folder.read("s.fr2");
        (folder, text)
    }

    /// Puts a file into the inbox that was last written so long ago.
    pub fn arrive(&self, name: &str, content: impl AsRef<[u8]>, age_s: u64) {
        self.write("arriving", content);
        let file = std::fs::File::options().write(true).open(self.path("arriving")).unwrap();
        file.set_modified(SystemTime::now() - Duration::from_secs(age_s)).unwrap();
        drop(file);
        std::fs::rename(self.path("arriving"), self.path("in").join(name)).unwrap();
    }

    /// Files count as settled at once, unless the options say otherwise.
    pub fn watch_once(&self, options: &str) -> Run {
        let settle = if options.contains("--settle") { "" } else { "--settle 0" };
        self.run(&format!("{WATCH} --once {settle} {options}"))
    }

    /// A station whose upload program copies into `centre`, and fails while the file `down` is there. `more` goes into the
    /// station file's `[watch]` table.
    pub fn with_centre(options: &str, more: &str) -> (Self, String) {
        let (folder, text) = Self::with_inbox(options);
        std::fs::create_dir(folder.path("centre")).unwrap();
        let fails = "test -e down && echo 'no route to the centre' >&2 && exit 3";
        folder.write("send", format!("{fails}\ncp \"$1\" .part$$ && mv .part$$ \"centre/$(basename \"$1\")@$$\""));
        let top = "out-dir = 'out'\nreview-dir = 'held'\n[watch]\non-delivery = ['sh', './send']";
        folder.write("slrnp.toml", format!("{top}\n{more}"));
        (folder, text)
    }

    /// The ends of the names that the centre has got, once for each upload.
    #[cfg(unix)]
    pub fn at_centre(&self) -> Vec<String> {
        self.endings("centre").iter().map(|name| name.split('@').next().unwrap().into()).collect()
    }

    pub fn remove(&self, name: &str) {
        let path = self.path(name);
        if path.is_dir() { std::fs::remove_dir_all(path) } else { std::fs::remove_file(path) }.unwrap();
    }

    /// The names in a subfolder that are not hidden.
    pub fn visible(&self, name: &str) -> Vec<String> {
        self.list(name).into_iter().filter(|name| !name.starts_with('.')).collect()
    }

    /// The ends of those names, such as `1959_00.np2`.
    pub fn endings(&self, name: &str) -> Vec<String> {
        self.visible(name).iter().map(|name| name.splitn(5, '_').last().unwrap().into()).collect()
    }
}
