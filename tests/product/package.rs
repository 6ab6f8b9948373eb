//! The Debian package, from building it to purging it. `make test-deb` runs this.

use std::collections::BTreeSet;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::forecast::Forecast;
use crate::support::messages::is_finished;
use crate::support::system::System;
use crate::support::{PDSR, Process, Workspace, assert_mentions, project_file, wait_for};

const SITE: &str = "/etc/pdsr/site.toml";

/// As `pdsr.deb`, and with a lower version as `earlier.deb`.
fn build_packages() -> Workspace {
    let work = Workspace::new();
    let mut build = Command::new(project_file("scripts/build-deb"));
    build.arg(PDSR).arg(work.path("")).env("FEATURES", if cfg!(feature = "mpi") { "mpi" } else { "" });
    let output = build.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let architecture = work.run("dpkg --print-architecture");
    work.run(&format!("mv pdsr_{}_{}.deb pdsr.deb", env!("CARGO_PKG_VERSION"), architecture.trim()));
    work.run("dpkg-deb --raw-extract pdsr.deb earlier");
    work.run("sed -i /^Version:/s/$/~earlier/ earlier/DEBIAN/control");
    work.run("dpkg-deb --root-owner-group -Znone --build earlier earlier.deb");
    work
}

/// A key's value in the installed unit.
fn unit_value(system: &System, key: &str) -> String {
    system.run(&format!("sed -n 's/^{key}=//p' /lib/systemd/system/pdsr.service")).replace("%S", "/var/lib")
}

/// The installed unit, carried out as systemd would, but for its sandbox.
struct Service<'a> {
    system: &'a System,
    process: Process,
    /// What goes in front of each of the unit's command lines.
    as_its_user: String,
    main_id: String,
}

impl<'a> Service<'a> {
    fn start(system: &'a System) -> Self {
        let [user, group, state, mode, umask, variables, command] =
            ["User", "Group", "StateDirectory", "StateDirectoryMode", "UMask", "Environment", "ExecStart"]
                .map(|key| unit_value(system, key));
        system.run(&format!("install -d -o {user} -g {group} -m {mode} /var/lib/{state}"));
        let as_its_user = format!(
            "umask {umask}; exec setpriv --reuid {user} --regid {group} --init-groups --no-new-privs env {variables}"
        );
        let process = Process::start(&mut system.command(&format!("echo $$ >/run/pdsr.pid; {as_its_user} {command}")));
        process.wait_for_log("connected to");
        process.wait_for_log("the console is at");
        Self { system, process, as_its_user, main_id: system.run("cat /run/pdsr.pid") }
    }

    fn reload(&self) {
        let command = unit_value(self.system, "ExecReload").replace("$MAINPID", &self.main_id);
        self.system.run(&format!("{} {command}", self.as_its_user));
    }

    fn stop(mut self) {
        self.system.run(&format!("kill -TERM {}", self.main_id));
        assert_eq!(self.process.exit_code(), Some(0));
    }

    fn get(&self, route: &str) -> Value {
        serde_json::from_str(&self.system.run(&format!("curl -sS http://127.0.0.1:8080{route}"))).unwrap()
    }

    /// Waits for the day's finished schedule in this currency.
    fn schedule(&self, day: &str, currency: &str) -> Value {
        wait_for("a schedule", || {
            let revision = &self.get(&format!("/api/days/{day}"))["revisions"][0]["revision"];
            let schedule = self.get(&format!("/api/days/{day}/revisions/{revision}/schedule.json"));
            (schedule["currency"] == currency && is_finished(&schedule)).then_some(schedule)
        })
    }
}

#[test]
#[ignore = "needs Debian and root; `make test-deb` runs it"]
fn the_package_is_installed_run_reloaded_upgraded_and_purged() {
    let work = build_packages();
    let day = jiff::Zoned::now().date().checked_add(jiff::Span::new().days(4)).unwrap().to_string();
    work.write("day.csv", Forecast::new(&day, 0..6).csv());
    let system = System::with_files(&work.path(""));
    system.run(
        "dpkg --purge pdsr; rm -rf /etc/pdsr /var/lib/pdsr; sed -i '/^pdsr:/d' /etc/passwd /etc/group /etc/*shadow",
    );

    system.run("dpkg --install /mnt/earlier.deb");
    assert_the_units_programs_are_depended_on(&system);
    assert_the_documents_are_whole(&work);
    let credential = system.run(&format!("pdsr check {SITE} >&2 && pdsr operator add {SITE} trader"));
    system.run("systemctl enable pdsr && test -L /etc/systemd/system/multi-user.target.wants/pdsr.service");
    let broker = Process::start(&mut system.command("exec mosquitto"));
    broker.wait_for_log("running");
    let service = Service::start(&system);
    assert_eq!(system.run(&format!("ps -o user=,comm= -p {} | xargs", service.main_id)), "pdsr pdsr");
    system.run(&format!("pdsr send {SITE} /mnt/day.csv --strict"));
    let first = service.schedule(&day, "EUR");

    system.run(&format!("sed -i -e 's/\"EUR\"/\"CHF\"/' -e 's/^capacity_price = 100/capacity_price = 5/' {SITE}"));
    let edited_site = system.run(&format!("cat {SITE}"));
    service.reload();
    let reloaded = service.schedule(&day, "CHF");
    assert!(reloaded["expected_cost"].as_f64() < first["expected_cost"].as_f64(), "storage has become cheaper");

    system.run("dpkg --install /mnt/pdsr.deb");
    assert_eq!(system.run("dpkg-query --show --showformat '${Version}' pdsr"), env!("CARGO_PKG_VERSION"));
    service.stop();
    let service = Service::start(&system);
    assert_eq!(system.run(&format!("cat {SITE}")), edited_site);
    assert_eq!(service.schedule(&day, "CHF"), reloaded);
    let state =
        system.run(&format!("curl -sS -H 'Authorization: Bearer {credential}' http://127.0.0.1:8080/api/state"));
    assert_eq!(serde_json::from_str::<Value>(&state).unwrap()["operator"]["name"], json!("trader"));
    service.stop();

    let record = || system.run("cd /var/lib/pdsr && sha256sum pdsr.sqlite outbox/*");
    let traded = record();
    system.run("dpkg --remove pdsr && test ! -e /usr/bin/pdsr && test -s /etc/pdsr/operators.toml");
    assert_eq!(system.run(&format!("cat {SITE}")), edited_site);
    system.run("dpkg --purge pdsr");
    let left = "find /etc /usr/bin /usr/lib/sysusers.d /lib/systemd /usr/share/doc /usr/share/man -name '*pdsr*'";
    assert_eq!(system.run(left), "");
    assert_eq!(record(), traded, "the record of what was traded stays");
}

/// This system has more than the package asks for, so a program that runs here may still be missing elsewhere.
fn assert_the_units_programs_are_depended_on(system: &System) {
    let depends = system.run("dpkg-query --show --showformat '${Depends}' pdsr");
    let certain: Vec<&str> = depends.split(", ").filter_map(|name| name.split(' ').next()).chain(["pdsr"]).collect();
    for key in ["ExecStart", "ExecReload"] {
        let command = unit_value(system, key);
        let program = command.split(' ').next().unwrap();
        // dpkg may know /bin/kill as /usr/bin/kill.
        let owner = system.run(&format!("(dpkg -S {program} || dpkg -S /usr{program}) | cut -d: -f1"));
        assert!(certain.contains(&owner.as_str()), "{program} is from {owner}, which is not in: {depends}");
    }
}

/// Read from the unpacked package, as a slim system tells dpkg to leave documents out.
fn assert_the_documents_are_whole(work: &Workspace) {
    let changelog = work.run("zcat earlier/usr/share/doc/pdsr/changelog.gz");
    assert!(changelog.starts_with(&format!("pdsr ({}) ", env!("CARGO_PKG_VERSION"))), "{changelog}");
    assert_mentions(&work.run("zcat earlier/usr/share/doc/pdsr/copyright-rust.html.gz"), &["Rust Standard Library"]);

    let copyright = work.read("earlier/usr/share/doc/pdsr/copyright");
    let bundled = ["HiGHS/LICENSE.txt", "Orson Peters", "SQLite, in", "The author disclaims copyright", "Leon Sorokin"];
    let missing: Vec<&str> = bundled.into_iter().filter(|text| !copyright.contains(text)).collect();
    assert!(missing.is_empty(), "the copyright file lacks {missing:?}");

    // A second opinion on what is linked: the binary names the source of each place where it could panic.
    let binary = std::fs::read(work.path("earlier/usr/bin/pdsr")).unwrap();
    let binary = String::from_utf8_lossy(&binary);
    let folders: BTreeSet<&str> =
        binary.split("/registry/src/").skip(1).filter_map(|path| path.split('/').nth(1)).collect();
    let listed: BTreeSet<String> =
        copyright.lines().filter_map(|line| Some(line.split_once(": ")?.0.replace(' ', "-"))).collect();
    let missing: Vec<_> = folders.iter().filter(|folder| !listed.contains(**folder)).collect();
    assert!(folders.len() > 50 && missing.is_empty(), "of {} crates, no licence for {missing:?}", folders.len());
}
