//! Lets runs into one folder take turns, also from several hosts.
//!
//! The system's own locks hold on one host only on many network file systems. Creating a file that
//! must not exist is atomic on all of them, so the lock is such a file, which names its holder.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const LOCK: &str = ".romc-lock";

/// After this long, a holder on another host is taken to have died.
const TIMEOUT: Duration = Duration::from_secs(30);

/// Keeps other runs of romc out of a folder until it is dropped.
pub struct Lock {
    path: PathBuf,
    /// The text of the lock file: the host, the process and the token.
    holder: String,
    /// A random word that tells this run from all others.
    pub token: String,
}

impl Lock {
    /// Waits until the folder `out` is free, and locks it.
    pub fn take(out: &Path) -> io::Result<Self> {
        Self::take_within(out, TIMEOUT)
    }

    fn take_within(out: &Path, timeout: Duration) -> io::Result<Self> {
        fs::create_dir_all(out)?;
        let path = out.join(LOCK);
        let token = format!("{:016x}", fastrand::u64(..) ^ u64::from(std::process::id()));
        let holder = format!("{} {} {token}", process::host(), std::process::id());
        let mut seen = String::new();
        let mut since = Instant::now();
        while !claim(&path, &holder)? {
            let other = holder_of(&path);
            if other != seen {
                seen = other;
                since = Instant::now();
            }
            if has_died(&seen) || since.elapsed() > timeout {
                evict(&path, &seen, since.elapsed() > 2 * timeout)?;
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(Self { path, holder, token })
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if holder_of(&self.path) == self.holder {
            _ = fs::remove_file(&self.path);
        }
    }
}

/// Creates the file unless it exists, and says whether it did.
fn claim(path: &Path, holder: &str) -> io::Result<bool> {
    match File::create_new(path) {
        Ok(mut file) => {
            file.write_all(holder.as_bytes()).inspect_err(|_| _ = fs::remove_file(path))?;
            Ok(true)
        }
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
        Err(error) => Err(error),
    }
}

fn holder_of(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_default()
}

/// Removes the lock if `holder` still has it. Evictions take turns too, or a late one would remove
/// the next holder's lock. With `force`, it does not wait for an eviction that was interrupted.
fn evict(path: &Path, holder: &str, force: bool) -> io::Result<()> {
    let turn = path.with_extension("evicting");
    if !claim(&turn, "")? && !force {
        return Ok(());
    }
    let removed = if holder_of(path) == holder { fs::remove_file(path) } else { Ok(()) };
    _ = fs::remove_file(&turn);
    match removed {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        other => other,
    }
}

/// Whether the holder is known to be gone, which only its own host can tell.
fn has_died(holder: &str) -> bool {
    let [host, id, _token] = holder.split(' ').collect::<Vec<_>>()[..] else { return false };
    host == process::host() && id.parse().is_ok_and(process::has_ended)
}

#[cfg(unix)]
mod process {
    use rustix::process::{Pid, test_kill_process};

    /// The host's name and its namespace of processes, since containers can share the name alone.
    pub fn host() -> String {
        let namespace = std::fs::read_link("/proc/self/ns/pid").unwrap_or_default();
        let name = rustix::system::uname().nodename().to_string_lossy().replace(' ', "_");
        format!("{name}/{}", namespace.display())
    }

    pub fn has_ended(id: i32) -> bool {
        let id = Pid::from_raw(id.max(0));
        id.is_some_and(|id| test_kill_process(id) == Err(rustix::io::Errno::SRCH))
    }
}

#[cfg(not(unix))]
mod process {
    pub fn host() -> String {
        "unknown".into()
    }

    pub fn has_ended(_: i32) -> bool {
        false
    }
}

#[test]
fn a_lock_that_another_host_left_behind_goes_to_one_run_at_a_time() {
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
    let out = tempfile::tempdir().unwrap();
    fs::write(out.path().join(LOCK), "elsewhere 1 0123").unwrap();
    let held = AtomicBool::new(false);
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| {
                let _lock = Lock::take_within(out.path(), Duration::from_secs(2)).unwrap();
                assert!(!held.swap(true, SeqCst));
                std::thread::sleep(Duration::from_millis(15));
                held.store(false, SeqCst);
            });
        }
    });
    assert_eq!(out.path().read_dir().unwrap().count(), 0);
}
