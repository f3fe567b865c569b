//! What the language's operators mean. The VM itself knows the common cases for the built-in types; the rest it
//! leaves to special methods, which the standard library gives to the built-in classes too.

pub mod arithmetic;
pub mod attribute;
pub mod cache;
pub mod compare;
pub mod container;
pub mod hash;
pub mod iterate;
pub mod set_order;
mod slice;
