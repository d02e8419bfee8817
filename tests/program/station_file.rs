//! The station file and the help, which both come from the definitions of the options.

use crate::common::Folder;
use crate::common::station::WATCH;

/// The first word of each entry in a command's help, such as `--clip` or `watch`, from a heading on.
fn entries(help: &str, heading: &str) -> Vec<String> {
    let lines = help.lines().skip_while(|line| *line != heading);
    let is_entry = |line: &&str| line.starts_with("  ") && !line.starts_with("       ");
    let name = |line: &str| line.split_whitespace().find(|word| !word.ends_with(',')).unwrap().to_string();
    let name = |line: &str| name(line).split('[').next().unwrap().to_string();
    lines.take_while(|line| !line.starts_with("Example")).filter(is_entry).map(name).collect()
}

/// In a test build clap also checks the definition of each subcommand that it shows.
#[test]
fn every_subcommand_has_an_example() {
    let folder = Folder::new();
    let mut commands = vec![String::new()];
    let mut seen = 0;
    while let Some(command) = commands.pop() {
        let help = folder.run(&format!("{command} -h")).ok().stdout;
        assert!(help.split_once("\nExample").is_some_and(|(_, rest)| rest.contains("  slrnp ")), "{command}");
        let own = entries(&help, "Commands:").into_iter().take_while(|name| name != "help");
        commands.extend(own.map(|name| format!("{command} {name}")));
        seen += 1;
    }
    assert!(seen > 20, "{seen}");
}

#[test]
fn the_template_has_every_option_and_each_of_its_lines_is_valid_when_set() {
    let folder = Folder::new();
    let template = folder.run("init -").ok().stdout;
    let of_one_run = ["--config", "--help", "--verbose", "--max-memory"];
    for (command, more) in [
        ("process", &[][..]),
        ("watch", &["--once", "--resume"]),
        ("import", &["--date", "--ilrs-id", "--norad", "--stops"]),
    ] {
        let mut flags = entries(&folder.run(&format!("{command} -h")).ok().stdout, "Options:");
        flags.retain(|flag| !of_one_run.contains(&&**flag) && !more.contains(&&**flag));
        let missing: Vec<_> =
            flags.iter().filter(|flag| !template.contains(&format!("\n#{} = ", &flag[2..]))).collect();
        assert!(flags.len() > 10 && missing.is_empty(), "{command}: {missing:?}");
    }
    folder
        .write("slrnp.toml", template.replace("\n#", "\n").replace("\n ", "\n# ").replace("\noutput =", "\n#output ="));
    // The orbits are loaded once the whole file has been read.
    folder.run("process s.fr2").ends(2, "error: predictions: ");
}

#[test]
fn a_tilde_is_the_home_folder() {
    let (folder, text) = Folder::with_inbox("");
    folder.arrive("s.fr2", text, 7200);
    folder.write("home/cpf/s.cpf", folder.read("s.cpf"));
    let told = |station_file: &str| {
        folder.write("slrnp.toml", station_file);
        let mut command = folder.command(&format!("{WATCH} --once --settle 0"));
        let output = command.envs(["HOME", "USERPROFILE"].map(|name| (name, folder.path("home")))).output().unwrap();
        String::from_utf8_lossy(&output.stderr).into_owned()
    };
    assert!(told("orbit = ['~other']").contains("error: ~other: "));
    let log = told("orbit = ['~/cpf']\n[watch]\non-delivery = ['~/send']");
    assert!(log.contains("time bias") && log.contains(folder.path("home").join("send").to_str().unwrap()), "{log}");
}

#[test]
fn faults_name_their_line() {
    let cases = [
        ("clip = 3\nmin_retruns = 3\n", "s.toml:2: the key 'min-retruns' is not known; the nearest is 'min-returns'"),
        ("\nclip = nan\n", "s.toml:2: invalid value 'nan' for '--clip <K>': a number from 2 to 10 is needed"),
        ("[targets.ajisai]\njson = true\n", "s.toml:2: json applies to a whole run"),
        ("[target.ajisai]\nclip = 3\n", "s.toml:1: target takes a value or a list of values; a target's own"),
        (
            "[watch]\nsettle = 1\n[watch] # more\n",
            "s.toml:3: [watch] is given twice; move these lines up, under the one in line 1",
        ),
        ("settle = 1\n", "s.toml:1: settle belongs under [watch]"),
        ("[watch]\nclip = 3\n", "s.toml:2: clip belongs above the first table"),
        ("clip = 2,5\n", "s.toml:1: "),
    ];
    let folder = Folder::new();
    for (text, message) in cases {
        folder.write("s.toml", text);
        folder.run("process s.fr2 --config s.toml").ends(2, &format!("error: {message}"));
    }
}
