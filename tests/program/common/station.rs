//! A station's folders, and simulated passes to put into them.

use std::time::{Duration, SystemTime};

use super::{Folder, Run};

pub const WATCH: &str = "watch in --out-dir out --review-dir held";

/// The simulated pass of the evening, so many days later.
pub fn on_day(text: &str, day: usize) -> String {
    text.replace("2024 3 20", &format!("2024 {} {}", 4 + day / 28, 1 + day % 28))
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

    pub fn watch_once(&self, options: &str) -> Run {
        self.run(&format!("{WATCH} --once {options}"))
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
