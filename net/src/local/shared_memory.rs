//! Memory that forked hosts share.

use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous};
use std::io;

/// # Safety
///
/// Zero bytes must be a value of the type, and it must consist of atomic integers and of plain bytes that they guard,
/// so that any process may write to it.
pub unsafe trait Zeroable: Sync {}

/// Pages cost nothing until they are touched.
pub fn zeroed<T: Zeroable>() -> io::Result<&'static T> {
    let (access, sharing) = (ProtFlags::READ | ProtFlags::WRITE, MapFlags::SHARED | MapFlags::NORESERVE);
    // SAFETY: a new mapping overlaps nothing, is aligned to a page and is never unmapped; it holds zeroes, which
    // `Zeroable` promises to be a `T`.
    Ok(unsafe { &*mmap_anonymous(std::ptr::null_mut(), size_of::<T>(), access, sharing)?.cast() })
}
