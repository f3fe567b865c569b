//! Stands between a node and those that dial it, on loopback: records what passes, and breaks it on request.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::sync::{Arc, Mutex, MutexGuard};

#[derive(Default)]
pub struct State {
    /// Where to forward to. With `None`, connections are closed at once.
    pub target: Option<SocketAddr>,
    /// Cuts each connection once the dialer has sent this much.
    pub quota_bytes: Option<usize>,
    /// Drops every third datagram, and sends the others twice and once more with a bit flipped.
    pub garbles_datagrams: bool,
    pub cuts: usize,
    pub streamed: Vec<u8>,
    pub datagrams: Vec<Vec<u8>>,
    connections: Vec<TcpStream>,
}

#[derive(Clone)]
pub struct Proxy {
    pub address: SocketAddr,
    state: Arc<Mutex<State>>,
}

impl Proxy {
    pub fn start() -> Proxy {
        let bind = || {
            let listener = TcpListener::bind("127.0.0.1:0").unwrap();
            Some((UdpSocket::bind(listener.local_addr().unwrap()).ok()?, listener))
        };
        let (udp, listener) = std::iter::repeat_with(bind).flatten().next().unwrap();
        let proxy = Proxy { address: listener.local_addr().unwrap(), state: Arc::default() };
        let (streams, datagrams) = (proxy.clone(), proxy.clone());
        std::thread::spawn(move || listener.incoming().flatten().for_each(|near| streams.pass_on(near)));
        std::thread::spawn(move || datagrams.relay(&udp));
        proxy
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn cut(&self) {
        self.state().connections.drain(..).for_each(|stream| _ = stream.shutdown(Shutdown::Both));
    }

    fn pass_on(&self, near: TcpStream) {
        let mut state = self.state();
        let Some(far) = state.target.and_then(|target| TcpStream::connect(target).ok()) else { return };
        state.connections.push(near.try_clone().unwrap());
        for (from, to, quota) in [(&near, &far, state.quota_bytes), (&far, &near, None)] {
            let (proxy, from, to) = (self.clone(), from.try_clone().unwrap(), to.try_clone().unwrap());
            to.set_nodelay(true).unwrap();
            std::thread::spawn(move || proxy.copy(&from, &to, quota.unwrap_or(usize::MAX)));
        }
    }

    fn copy(&self, mut from: &TcpStream, mut to: &TcpStream, mut quota: usize) {
        let mut buffer = [0; 16 << 10];
        while let Ok(len @ 1..) = from.read(&mut buffer[..quota.min(16 << 10)])
            && to.write_all(&buffer[..len]).is_ok()
        {
            quota -= len;
            self.state().streamed.extend(&buffer[..len]);
            self.state().cuts += usize::from(quota == 0);
        }
        _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
    }

    fn relay(&self, socket: &UdpSocket) {
        let mut buffer = [0; 2048];
        while let Ok(len) = socket.recv(&mut buffer) {
            let (mut state, datagram) = (self.state(), &buffer[..len]);
            state.datagrams.push(datagram.into());
            let altered = [&datagram[..len - 1], &[datagram[len - 1] ^ 1]].concat();
            let copies = match (state.garbles_datagrams, state.datagrams.len() % 3) {
                (false, _) => vec![datagram],
                (true, 0) => vec![],
                (true, _) => vec![&altered[..], datagram, datagram],
            };
            for (copy, target) in copies.into_iter().filter_map(|copy| Some((copy, state.target?))) {
                _ = socket.send_to(copy, target);
            }
        }
    }
}
