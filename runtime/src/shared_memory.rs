//! Memory that forked hosts share.

use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous};
use std::io;

/// # Safety
///
/// The type must consist of atomic integers alone, so that zero bytes are a value and any process may write to it.
pub unsafe trait Atomics: Sync {}

/// Pages cost nothing until they are touched.
pub fn zeroed<T: Atomics>() -> io::Result<&'static T> {
    let (access, sharing) = (ProtFlags::READ | ProtFlags::WRITE, MapFlags::SHARED | MapFlags::NORESERVE);
    // SAFETY: a new mapping overlaps nothing, is aligned to a page and is never unmapped; it holds zeroes, which
    // `Atomics` promises to be a `T`.
    Ok(unsafe { &*mmap_anonymous(std::ptr::null_mut(), size_of::<T>(), access, sharing)?.cast() })
}
