//! Ctrl-C and requests to terminate, for the commands that have something to do before they end.

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};

use crate::exit::Exit;

static HAS_COME: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// `timeout` sends its signal twice in a row, so one that comes this soon after the first is the same request.
const ECHO: Duration = Duration::from_millis(20);
const TICK: Duration = Duration::from_millis(10);

/// From now on, a signal is only noted, and a second one ends the process. So does the first, if this cannot be arranged.
pub fn catch() {
    let is_impatient = Arc::<AtomicBool>::default();
    let flag = is_impatient.clone();
    after_signal(ECHO, move || flag.store(true, Ordering::Relaxed));
    for signal in [SIGINT, SIGTERM] {
        _ = signal_hook::flag::register_conditional_default(signal, is_impatient.clone());
    }
}

/// Notes every signal, and ends the process if it has not ended by itself a second after the first. A read from a
/// terminal that has hung up never returns, so nothing would notice the signal.
pub fn catch_briefly() {
    after_signal(Duration::from_secs(1), || std::process::exit(Exit::BadInput as i32));
}

/// Notes signals from now on, and does `action` once the first is `delay` old.
fn after_signal(delay: Duration, action: impl FnOnce() + Send + 'static) {
    for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up()) {
        _ = signal_hook::flag::register(signal, HAS_COME.clone());
    }
    _ = thread::Builder::new().spawn(move || {
        while !has_come() {
            thread::sleep(TICK);
        }
        thread::sleep(delay);
        action();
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
