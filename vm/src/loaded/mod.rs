//! What all the processes of a host share: the loaded program, its classes, and its variables.

pub mod class;
pub mod code;
pub mod config;
pub mod image;
pub mod lookup;
pub mod share;
pub mod types;
pub mod variable;
