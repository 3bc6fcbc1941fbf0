//! Whether a file has room to grow.

/// Whether this many bytes can be added to the database at `path`, or to its journal. Where that
/// cannot be found out, it is taken to be so.
#[cfg(unix)]
pub fn has_room(path: &[u8], bytes: usize) -> bool {
    use std::os::unix::ffi::OsStrExt;

    let size = |suffix: &[u8]| {
        let file = std::fs::metadata(std::ffi::OsStr::from_bytes(&[path, suffix].concat()));
        file.map_or(0, |file| file.len())
    };
    let Ok(c_path) = std::ffi::CString::new(path) else { return true };
    // SAFETY: zeros are valid for both structures, which the calls fill if they succeed.
    let (free, largest) = unsafe {
        let (mut disk, mut limit): (libc::statvfs, libc::rlimit) = std::mem::zeroed();
        let free = (libc::statvfs(c_path.as_ptr(), &mut disk) == 0 && disk.f_blocks > 0)
            .then(|| u128::from(disk.f_bavail) * u128::from(disk.f_frsize));
        let largest = (libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit) == 0)
            .then(|| u128::from(limit.rlim_cur));
        (free, largest)
    };
    // A write past the process's limit for one file raises a signal that ends the host.
    let grown = u128::from(size(b"").max(size(b"-wal"))) + bytes as u128;
    free.is_none_or(|free| free >= bytes as u128) && largest.is_none_or(|limit| limit >= grown)
}

#[cfg(not(unix))]
pub fn has_room(_: &[u8], _: usize) -> bool {
    true
}
