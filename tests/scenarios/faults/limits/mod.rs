//! The limits that the manual states.

mod entries;
mod requests;

use annal_tests::DevProcess;

const MEMORY_CAP_MEBIBYTES: u64 = 160;

/// Only Linux says.
fn assert_stayed_under_memory_cap(dev: &DevProcess) {
    if let Ok(status) = std::fs::read_to_string(format!("/proc/{}/status", dev.child.id().unwrap())) {
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        let kibibytes: u64 = peak.trim().trim_end_matches(" kB").parse().unwrap();
        assert!(kibibytes < MEMORY_CAP_MEBIBYTES << 10, "the peak was {peak}");
    }
}
