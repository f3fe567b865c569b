//! What `davm explain` shows.

#[derive(Default)]
pub struct Report {
    pub queries: Vec<QueryReport>,
    pub messages: Vec<MessageReport>,
}

pub struct QueryReport {}

pub struct MessageReport {}
