//! Ctrl-C and requests to terminate, for the commands that have something to do before they end.

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};

use crate::exit::Exit;

static HAS_COME: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on, a signal is only noted. If that cannot be arranged, it ends the process as usual.
pub fn catch() {
    for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up()) {
        _ = signal_hook::flag::register(signal, HAS_COME.clone());
    }
}

/// As [`catch`], but ends the process if it has not ended by itself a second later. A read from a
/// terminal that has hung up never returns, so nothing would notice the signal.
pub fn catch_briefly() {
    catch();
    thread::spawn(|| {
        while !has_come() {
            thread::sleep(Duration::from_millis(100));
        }
        thread::sleep(Duration::from_secs(1));
        std::process::exit(Exit::BadInput as i32);
    });
}

pub fn has_come() -> bool {
    HAS_COME.load(Ordering::Relaxed)
}

/// SIGHUP, if it is known not to be ignored. A handler would undo what `nohup` has arranged.
#[cfg(unix)]
fn hang_up() -> Option<c_int> {
    use signal_hook::consts::SIGHUP;
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    (u128::from_str_radix(ignored.trim(), 16).ok()? >> (SIGHUP - 1) & 1 == 0).then_some(SIGHUP)
}

#[cfg(not(unix))]
fn hang_up() -> Option<c_int> {
    None
}
