//! Messages on their way out of a process and into it. Taking one runs code, and is in `exec/yield_point.rs`.

mod handling;
pub mod jobs;
pub mod mailbox;
mod send;
mod unread;
pub mod vector_clock;
pub mod watches;
