pub mod broker;
pub mod browser;
pub mod daemon;
pub mod forecast;
pub mod http;
pub mod messages;
pub mod printout;
pub mod system;

use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde_json::Value;

pub const PDSR: &str = env!("CARGO_BIN_EXE_pdsr");
/// Only a hang should ever reach this.
const PATIENCE: Duration = Duration::from_secs(180);

pub fn project_file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// 1, or more for the long runs.
pub fn effort() -> usize {
    std::env::var("PDSR_TEST_EFFORT").map_or(1, |effort| effort.parse().unwrap())
}

/// Less of it makes a failing test end sooner.
fn patience() -> Duration {
    let seconds = std::env::var("PDSR_TEST_PATIENCE_SECONDS").ok();
    seconds.map_or(PATIENCE, |seconds| Duration::from_secs(seconds.parse().unwrap()))
}

#[track_caller]
pub fn wait_for<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(began.elapsed() < patience(), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[track_caller]
pub fn assert_mentions(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "{part:?} is not in: {text}"));
}

/// Killed when dropped.
pub struct Process {
    pub child: Child,
    output: Arc<Mutex<Vec<String>>>,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let spawned = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child =
            spawned.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}; `make test` installs it"));
        let output = Arc::new(Mutex::new(Vec::new()));
        let streams: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        for (stream, lines) in streams.into_iter().map(|stream| (stream, output.clone())) {
            std::thread::spawn(move || {
                BufReader::new(stream).lines().map_while(Result::ok).for_each(|line| lines.lock().unwrap().push(line))
            });
        }
        Self { child, output }
    }

    pub fn lines_from(&self, first: usize) -> Vec<String> {
        self.output.lock().unwrap()[first..].to_vec()
    }

    pub fn log(&self) -> String {
        self.lines_from(0).join("\n")
    }

    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        wait_for(text, || self.log().contains(text).then_some(()));
    }

    pub fn signal(&self, name: &str) {
        signal(self.child.id(), name);
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        wait_for("the process to end", || self.child.try_wait().unwrap()).code()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            self.lines_from(0).iter().rev().take(15).rev().for_each(|line| eprintln!("| {line:.300}"));
        }
    }
}

pub fn signal(process: u32, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {process}")]).status().unwrap().success());
}

/// A folder with the shipped site in it, and the variables that commands run there get.
pub struct Workspace {
    dir: tempfile::TempDir,
    pub variables: Vec<(&'static str, String)>,
}

impl Workspace {
    pub fn new() -> Self {
        let dir = tempfile::tempdir().unwrap();
        std::fs::copy(project_file("config/feeder33.toml"), dir.path().join("site.toml")).unwrap();
        std::fs::copy(project_file("config/feeder33.m"), dir.path().join("feeder33.m")).unwrap();
        Self { dir, variables: Vec::new() }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn edit_site(&self, old: &str, new: &str) {
        assert_mentions(&self.read("site.toml"), &[old]);
        self.write("site.toml", self.read("site.toml").replacen(old, new, 1));
    }

    /// Sets the keys that the shipped site shows under `[entsoe]`.
    pub fn add_eic_codes(&self) {
        for start in ["[entsoe]", "sender =", "receiver =", "area =", "counterparty ="] {
            self.edit_site(&format!("# {start}"), start);
        }
    }

    /// `line` is split at spaces. Its word `pdsr` is the built binary.
    pub fn command(&self, line: &str) -> Command {
        let mut words = line.split(' ').map(|word| if word == "pdsr" { PDSR } else { word });
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(self.dir.path()).envs(self.variables.iter().cloned());
        command
    }

    #[track_caller]
    pub fn ends_with(&self, code: i32, line: &str) -> Output {
        let output = self.command(line).output().unwrap();
        assert_eq!(output.status.code(), Some(code), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        output
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        String::from_utf8(self.ends_with(0, line).stdout).unwrap()
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"))).unwrap()
    }

    /// What a command that fails with this status says.
    #[track_caller]
    pub fn complaint(&self, code: i32, line: &str) -> String {
        String::from_utf8(self.ends_with(code, line).stderr).unwrap()
    }
}

/// Holds an answer of the API against the document of that name in the console's schema.
#[track_caller]
pub fn assert_described(name: &str, answer: &serde_json::Value) {
    let schema = std::fs::read_to_string(project_file("console/documents.schema.json")).unwrap();
    let mut compiler = boon::Compiler::new();
    let mut schemas = boon::Schemas::new();
    compiler.add_resource("urn:console", serde_json::from_str(&schema).unwrap()).unwrap();
    let index = compiler.compile(&format!("urn:console#/properties/{name}"), &mut schemas).unwrap();
    assert_eq!(schemas.validate(answer, index).map_err(|error| format!("{error:#}")), Ok(()), "{name}");
}
