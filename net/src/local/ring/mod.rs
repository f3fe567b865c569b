//! The lock-free parts of a link through shared memory. `tests/loom.rs` checks them with another `sync`.

mod doorbell;
mod stream;
mod sync;

pub use doorbell::{Doorbell, SOCKET_EVENT};
pub use stream::{Reader, Ring, Writer};

#[cfg(test)]
mod tests {
    use super::sync::CAPACITY;
    use super::*;
    use crate::local::shared_memory::{Zeroable, zeroed};

    // SAFETY: it consists of atomics and bytes.
    unsafe impl Zeroable for Ring {}

    fn ends() -> (Writer, Reader) {
        let ring = zeroed::<Ring>().unwrap();
        // SAFETY: the ring is new.
        unsafe { (Writer::new(ring), Reader::new(ring)) }
    }

    #[test]
    fn a_stream_of_pieces_of_any_size_arrives_whole() {
        let mut random = fastrand::Rng::with_seed(1);
        let stream: Vec<u8> = (0..5_000_000).map(|_| random.u8(..)).collect();
        let ((mut writer, mut reader), mut arrived) = (ends(), Vec::new());
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let mut rest = &stream[..];
                while !rest.is_empty() {
                    let most = [40, 3000, 200_000][random.usize(..3)].min(rest.len());
                    rest = &rest[writer.write(&rest[..random.usize(..=most)])..];
                    std::thread::yield_now();
                }
            });
            while arrived.len() < stream.len() {
                reader.read(|piece| arrived.extend_from_slice(piece));
                std::thread::yield_now();
            }
        });
        assert!(arrived == stream);
    }

    #[test]
    fn only_a_writer_that_found_no_room_is_told_of_it() {
        let (mut writer, mut reader) = ends();
        assert_eq!(writer.write(&[1; CAPACITY]), CAPACITY);
        assert!(!reader.read(|_| {}));
        assert_eq!(writer.write(&[2; CAPACITY + 1]), CAPACITY);
        assert!(reader.read(|piece| assert!(piece == [2; CAPACITY])));
    }
}
