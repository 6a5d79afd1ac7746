//! Signals for a running command, on Linux.

use std::process::{Child, Command};
use std::time::Duration;

/// Whether `signal` is in one of the sets that `/proc` lists, such as `SigIgn:`.
pub fn has_signal(child: &Child, set: &str, signal: u32) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
    let mask = status.lines().find_map(|line| line.strip_prefix(set)).unwrap();
    u64::from_str_radix(mask.trim(), 16).unwrap() >> (signal - 1) & 1 == 1
}

/// Waits until it listens for SIGTERM.
pub fn wait_until_caught(child: &Child) {
    while !has_signal(child, "SigCgt:", 15) {
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub fn send(signal: &str, child: &Child) {
    let kill = format!("kill -{signal} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}
