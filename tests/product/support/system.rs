//! A throwaway copy of this system, with its own processes and loopback, in which a test is root.
//!
//! It is an overlay on the root folder whose changes are kept in memory, so nothing done in it outlives it.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

/// Runs in the new namespaces, and stays as their first process until its input is closed.
const SET_UP: &str = r#"
    set -e
    read -r outer_id _ </proc/self/stat
    cd "$1"
    mount -t tmpfs changes .
    cd "$1"
    mkdir upper work root
    mount -t overlay copy -o lowerdir=/,upperdir=upper,workdir=work root
    mount -t proc proc root/proc
    for folder in dev run tmp; do mount -t tmpfs "$folder" "root/$folder"; done
    for device in null urandom; do touch "root/dev/$device" && mount --bind "/dev/$device" "root/dev/$device"; done
    mount --bind -o ro "$2" root/mnt
    ip link set lo up
    exec chroot root sh -c 'echo "$0"; read -r _ || true' "$outer_id"
"#;

pub struct System {
    first_process: Child,
    /// Of that process, as seen from outside.
    id: u32,
    _mount_point: tempfile::TempDir,
}

fn as_root(program: &str) -> Command {
    let is_root = rustix::process::geteuid().is_root();
    let mut command = Command::new(if is_root { "env" } else { "sudo" });
    command.args(["env", "-i", "PATH=/usr/sbin:/usr/bin:/sbin:/bin", program]);
    command
}

impl System {
    /// With this folder at `/mnt`, to read.
    pub fn with_files(files: &Path) -> Self {
        let mount_point = tempfile::tempdir().unwrap();
        let mut command = as_root("unshare");
        command.args(["--mount", "--propagation", "private", "--net", "--pid", "--kill-child"]);
        command.args(["sh", "-c", SET_UP, "sh"]).arg(mount_point.path()).arg(files);
        let mut first_process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("root, or sudo");
        let mut line = String::new();
        BufReader::new(first_process.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let id = line.trim().parse().expect("this test needs root, and the right to make namespaces and overlays");
        Self { first_process, id, _mount_point: mount_point }
    }

    pub fn command(&self, script: &str) -> Command {
        let mut command = as_root("nsenter");
        command.args(["--target", &self.id.to_string(), "--mount", "--net", "--pid", "--root", "--wd"]);
        command.args(["sh", "-c", script]);
        command
    }

    /// What a shell script prints, trimmed. It must succeed.
    #[track_caller]
    pub fn run(&self, script: &str) -> String {
        let output = self.command(script).output().unwrap();
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().trim().into()
    }
}

impl Drop for System {
    /// Waiting closes the first process's input, and its end is that of every other.
    fn drop(&mut self) {
        let _ = self.first_process.wait();
    }
}
