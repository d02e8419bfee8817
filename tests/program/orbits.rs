//! Catalogues of elements, and orbit files that are broken.

use crate::common::{Folder, number, real, records};

const BLITS: &str = "process @slr/passes/blits_201206.frd --station 7841 -o - --orbit orbits";

fn sp3_of(cpf: &str) -> String {
    let rows = records(cpf, "10");
    let row = |fields: &Vec<&str>| {
        let second = number(fields[3]) as u32;
        let km = [5, 6, 7].map(|field| format!("{:14.6}", number(fields[field]) / 1e3)).concat();
        format!("*  2024  3 20 {:2} {:2} {:2}.00000000\nPL99{km}\n", second / 3600, second / 60 % 60, second % 60)
    };
    let step_s = number(rows[1][3]) - number(rows[0][3]);
    let head = format!("#cP2024  3 20  0  0  0.00000000 {:7}\n## 2306 000000.00000000 {step_s:14.8}\n", rows.len());
    head + "%c L  cc UTC ccc\n" + &rows.iter().map(row).collect::<String>() + "EOF\n"
}

#[test]
fn an_sp3_file_that_is_cut_off_holds_the_pass_that_it_would_have_served() {
    let folder = Folder::with_pass("");
    let sp3 = sp3_of(&folder.read("s.cpf"));
    let process = |text: &str| {
        folder.write("orbits/simlow.sp3", text);
        folder.run("process s.fr2 -o - --orbit orbits")
    };
    process(&sp3).ends(0, "time bias").ends(0, "ready to submit");
    process(&sp3.replace("EOF\n", "")).ends(0, "ready to submit");
    process(&sp3[..sp3.len() / 3]).ends(1, "reason (broken-orbit)");
    process(&sp3[..sp3.len() / 3].replace("3 20", "3 19")).ends(0, "ready to submit");
}

#[test]
#[ignore = "needs the real data"]
fn a_broken_set_of_elements_is_a_reason_only_if_it_is_the_targets() {
    let folder = Folder::new();
    let elements = std::fs::read_to_string(real("faults/slr/blits.tle")).unwrap();
    let [own, other] = [elements.clone(), elements.replace("35871", "35872").replace("09049G", "09049A")];
    let process = |text: String| {
        folder.write("orbits/all.tle", text);
        folder.run(BLITS)
    };
    process(other.clone() + &own).ends(0, "sets of other objects that are skipped").ends(0, "ready to submit");
    let vanguard = "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753\n\
        2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667\n";
    process(own.replace(" 098.", " 097.") + vanguard).ends(1, "reason (broken-orbit)");
}

#[test]
fn the_elements_nearest_in_time_are_taken_even_from_a_catalogue_in_one_long_line() {
    let folder = Folder::with_pass("");
    let set = |norad: u32, epoch: &str| {
        format!(
            r#"{{"EPOCH":"{epoch}","MEAN_MOTION":14.3,"ECCENTRICITY":0.001,"INCLINATION":98,"RA_OF_ASC_NODE":1,
            "ARG_OF_PERICENTER":2,"MEAN_ANOMALY":3,"NORAD_CAT_ID":{norad},"BSTAR":0,"OBJECT_ID":"1999-999A"}}"#
        )
        .replace('\n', "")
    };
    let far = vec![set(3, "2020-01-01T00:00:00"); 7000].join(",");
    folder.write(
        "orbits/gp.json",
        format!("[{},{},{far}]", set(1, "2024-03-20T01:00:00"), set(2, "2024-03-21T01:00:00")),
    );
    assert!(folder.read("orbits/gp.json").len() > 1 << 20);
    let told = folder.run("process s.fr2 -o - --orbit orbits -v").stderr;
    let [nearer, same_day] = ["gp.json (2)", "gp.json (1)"].map(|name| told.find(name).expect(name));
    assert!(nearer < same_day);
}

#[cfg(unix)]
#[test]
fn an_orbit_that_cannot_be_opened_holds_the_pass_that_has_no_other() {
    let folder = Folder::with_pass("");
    let packed = crate::common::gzip(folder.read("s.cpf").as_bytes());
    let process = |name: &str, status: i32, message: &str| {
        folder.run("process s.fr2 -o - --orbit orbits").ends(status, message);
        folder.remove(&format!("orbits/{name}"));
    };
    for content in [&b""[..], b"<html>Log in</html>", &packed[..30], b"BZh91AY"] {
        folder.write("orbits/simlow_cpf_240320_08001.sim", content);
        process("simlow_cpf_240320_08001.sim", 1, "reason (broken-orbit)");
    }
    std::os::unix::fs::symlink("unmounted/today", folder.path("orbits/today")).unwrap();
    process("today", 1, "reason (broken-orbit)");
    for name in ["lageos1_cpf_240320_08001.sgf", "notes.txt"] {
        folder.write(&format!("orbits/{name}"), "");
        process(name, 0, "ready to submit");
    }
}
