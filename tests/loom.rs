//! The hand-written lock and ring, under every order of their threads' steps that the memory model allows.
//!
//! Their own source files are compiled here, with a `sync` module made of loom's types.

#[path = "../net/src/local/ring/doorbell.rs"]
mod doorbell;
#[path = "../runtime/src/sched/biased_lock/lock.rs"]
mod lock;
#[path = "../net/src/local/ring/stream.rs"]
mod stream;

use loom::sync::Notify;
use loom::thread;

mod sync {
    use loom::sync::atomic::{self, Ordering, fence};

    pub const CAPACITY: usize = 4;
    pub const REWIND_BYTES: usize = 2;

    /// Loom treats a `SeqCst` access as `AcqRel`, but models the fence, which makes up the difference.
    fn fenced<T>(ordering: Ordering, result: T) -> T {
        if ordering == Ordering::SeqCst {
            fence(ordering);
        }
        result
    }

    macro_rules! atomic {
        ($name:ident, $value:ty) => {
            #[derive(Default)]
            pub struct $name(atomic::$name);

            impl $name {
                pub fn load(&self, ordering: Ordering) -> $value {
                    self.0.load(ordering)
                }

                pub fn store(&self, value: $value, ordering: Ordering) {
                    fenced(ordering, self.0.store(value, ordering))
                }

                pub fn swap(&self, value: $value, ordering: Ordering) -> $value {
                    fenced(ordering, self.0.swap(value, ordering))
                }
            }
        };
    }
    atomic!(AtomicBool, bool);
    atomic!(AtomicU64, u64);

    impl AtomicU64 {
        pub fn fetch_or(&self, bits: u64, ordering: Ordering) -> u64 {
            fenced(ordering, self.0.fetch_or(bits, ordering))
        }

        pub fn compare_exchange(&self, old: u64, new: u64, success: Ordering, failure: Ordering) -> Result<u64, u64> {
            fenced(success, self.0.compare_exchange(old, new, success, failure))
        }
    }

    #[derive(Default)]
    pub struct Mutex<T>(loom::sync::Mutex<T>);

    impl<T> Mutex<T> {
        pub fn lock(&self) -> loom::sync::MutexGuard<'_, T> {
            self.0.lock().unwrap()
        }
    }

    pub struct UnsafeCell<T>(loom::cell::UnsafeCell<T>);

    impl<T> UnsafeCell<T> {
        pub fn new(value: T) -> UnsafeCell<T> {
            UnsafeCell(loom::cell::UnsafeCell::new(value))
        }

        /// Counts as a write.
        pub fn get(&self) -> *mut T {
            self.0.with_mut(|pointer| pointer)
        }
    }

    pub fn light_fence() {
        fence(Ordering::SeqCst);
    }

    pub fn heavy_fence() -> bool {
        fenced(Ordering::SeqCst, true)
    }

    /// Loom fails the test if two accesses to a byte race.
    #[derive(Default)]
    pub struct Bytes([loom::cell::Cell<u8>; CAPACITY]);

    impl Bytes {
        pub unsafe fn write(&self, offset: usize, piece: &[u8]) {
            self.0[offset..offset + piece.len()].iter().zip(piece).for_each(|(cell, &byte)| cell.set(byte));
        }

        pub unsafe fn read(&self, offset: usize, len: usize, consume: impl FnOnce(&[u8])) {
            consume(&Vec::from_iter(self.0[offset..offset + len].iter().map(loom::cell::Cell::get)));
        }
    }
}

fn leak<T: Default>() -> &'static T {
    Box::leak(Box::default())
}

#[test]
fn the_biased_lock_loses_no_update_to_a_steal() {
    loom::model(|| {
        let owner = lock::Owner::<u64>::new();
        let shared: &lock::BiasedLock<u64> = owner.shared();
        let stealer = thread::spawn(move || (0..2).filter_map(|_| shared.steal_if(|_| true)).sum::<u64>());
        (0..2).for_each(|_| *owner.lock().get_or_insert(0) += 1);
        assert_eq!(stealer.join().unwrap() + owner.lock().unwrap_or(0), 2);
    });
}

/// A lost wake-up would leave a thread waiting for ever, which loom reports as a deadlock.
#[test]
fn a_ring_fills_wraps_and_rewinds_without_losing_a_byte_or_a_wake_up() {
    const STREAM: [u8; 8] = [1, 2, 3, 4, 5, 6, 7, 8];
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(3);
    model.check(|| {
        let (ring, has_room, has_bytes) = (leak::<stream::Ring>(), leak::<Notify>(), leak::<Notify>());
        // SAFETY: the ring is new.
        let (mut writer, mut reader) = unsafe { (stream::Writer::new(ring), stream::Reader::new(ring)) };
        let writing = thread::spawn(move || {
            for mut piece in [&STREAM[..3], &STREAM[3..]] {
                while !piece.is_empty() {
                    piece = &piece[writer.write(piece)..];
                    has_bytes.notify();
                    if !piece.is_empty() {
                        has_room.wait();
                    }
                }
            }
        });
        let mut arrived = Vec::new();
        while arrived.len() < STREAM.len() {
            has_bytes.wait();
            if reader.read(|piece| arrived.extend_from_slice(piece)) {
                has_room.notify();
            }
        }
        writing.join().unwrap();
        assert_eq!(arrived, STREAM);
    });
}

#[test]
fn a_host_never_sleeps_through_its_doorbell() {
    const HOST: u64 = 7;
    loom::model(|| {
        let bell = leak::<doorbell::Doorbell>();
        let senders = [1, 2].map(|bit| thread::spawn(move || bell.ring(HOST, bit)));
        let (seen, sleeps) = (bell.take_events(), bell.prepare_sleep(HOST));
        let wake_ups = senders.into_iter().map(|sender| sender.join().unwrap()).filter(|&wakes| wakes).count();
        bell.finish_sleep();
        let later = bell.take_events();
        assert_eq!(seen | later, 3);
        assert!(wake_ups <= 1 && (!sleeps || later == 0 || wake_ups == 1));
    });
}
