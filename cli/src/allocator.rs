//! Has a coordinator give back the memory that it frees.

/// By default glibc keeps freed blocks of up to 32 MB, apart in each of eight arenas for every core. A coordinator's
/// memory would creep up to the sum of the largest studies that each had seen. These settings are read only when a
/// program starts, so it starts again, as the same process. If it cannot, it goes on as it is.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(crate) fn restart_with_few_arenas() {
    use std::os::unix::process::CommandExt;

    const ARENAS: &str = "MALLOC_ARENA_MAX";
    if std::env::var_os(ARENAS).is_none()
        && let Ok(program) = std::env::current_exe()
    {
        let mut again = std::process::Command::new(program);
        drop(again.args(std::env::args_os().skip(1)).env(ARENAS, "4").env("MALLOC_MMAP_THRESHOLD_", "1048576").exec());
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn restart_with_few_arenas() {}
