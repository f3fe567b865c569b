//! The connection to the Python helper. `lib/_bridge/` has the protocol, whose messages are lines of JSON.

use super::{command, failure, module_variable, os_text};
use crate::builtins::convert::{checked_str, int_arg, str_arg};
use crate::builtins::file::flush_all;
use davm_vm::{Args, MAX_OBJECT_BYTES, NativeSpec, Portable, Res, Value, Vm, raise};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::Child;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

/// Takes the current folder off the module path, where a `json.py` of the program's would hide Python's.
const BOOTSTRAP: &str =
    "import sys; sys.path[:] = filter(None, sys.path); import os; exec(os.environ.pop('DAVM_BRIDGE_HELPER'))";
const SOURCES: [(&str, &str); 2] = [
    ("DAVM_BRIDGE_HELPER", include_str!("helper.py")),
    ("DAVM_BRIDGE_WIRE", include_str!("../../lib/_bridge/wire.py")),
];

static PYTHON: OnceLock<PathBuf> = OnceLock::new();

/// Chooses the interpreter that runs bridged modules. The default is `$DAVM_PYTHON`, or else `python3`.
pub fn use_python(path: &Path) {
    let is_bare_name = path.components().count() == 1;
    _ = PYTHON.set(if is_bare_name { path.into() } else { std::path::absolute(path).unwrap_or(path.into()) });
}

fn python() -> &'static Path {
    PYTHON.get_or_init(|| std::env::var_os("DAVM_PYTHON").unwrap_or("python3".into()).into())
}

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("_bridge._python()", |vm, _| Ok(os_text(vm, python()))),
    // A path does not tell a folder from one that has replaced it. The inode does, since the helper keeps the old in use.
    NativeSpec("_bridge._folder_and_mask()", |vm, _| {
        let (device, inode) = rustix::fs::stat(".").map_or((0, 0), |folder| (folder.st_dev, folder.st_ino));
        let mask = super::files::CREATION_MASK.load(std::sync::atomic::Ordering::Relaxed);
        let parts = [device as i64, inode as i64, mask].map(|number| vm.heap.int(number));
        Ok(vm.heap.tuple(&parts))
    }),
    NativeSpec("_bridge._launch()", launch),
    NativeSpec("_bridge._is_plain_folder(module)", |_, args| {
        let path = args[0].as_module().and_then(|module| module.path).map(Path::new);
        Ok(path.is_some_and(|path| path.ends_with("__init__.py") && !path.exists()).into())
    }),
    NativeSpec("_bridge._variable(module, name)", |vm, args| {
        let (module, name) = (str_arg(vm, args[0])?, str_arg(vm, args[1])?);
        Ok(module_variable(vm, module, name).unwrap_or(Value::NONE))
    }),
    NativeSpec("_bridge._exchange(connection, line)", |vm, args| {
        let (connection, line) = (connection_arg(vm, args[0])?, str_arg(vm, args[1])?);
        flush_all(vm)?;
        vm.driver().flush();
        let answer = vm.blocking(|| lock(&connection).exchange(line)).map_err(|error| failure(vm, error))?;
        checked_str(vm, &answer)
    }),
    NativeSpec("_bridge._lease(connection, number, weight)", |vm, args| {
        let weight = int_arg(vm, args[2])?.clamp(0, MAX_OBJECT_BYTES as i64);
        vm.weigh_resource(weight as usize);
        let lease = Lease { connection: connection_arg(vm, args[0])?, number: int_arg(vm, args[1])? };
        Ok(vm.new_resource(Box::new(Portable(Box::new(move || lease.pickled())))))
    }),
    NativeSpec("_bridge._take_released(connection)", |vm, args| {
        let released = std::mem::take(&mut lock(&connection_arg(vm, args[0])?).released);
        Ok(vm.heap.list(&released.into_iter().map(Value::small).collect::<Vec<_>>()))
    }),
];

struct Connection {
    socket: BufReader<UnixStream>,
    helper: Option<Child>,
    /// The numbers of the helper's objects whose proxies have been collected.
    released: Vec<i64>,
}

type Shared = Arc<Mutex<Connection>>;

fn lock(connection: &Shared) -> MutexGuard<'_, Connection> {
    connection.lock().expect("a panic ends the host")
}

impl Connection {
    fn exchange(&mut self, line: &str) -> io::Result<String> {
        self.socket.get_mut().write_all(format!("{line}\n").as_bytes())?;
        let mut answer = String::new();
        self.socket.by_ref().take(MAX_OBJECT_BYTES as u64).read_line(&mut answer)?;
        if answer.pop() != Some('\n') {
            _ = self.socket.get_ref().shutdown(Shutdown::Both);
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(answer)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // Hosts that were forked meanwhile have the descriptor too, so closing it would not tell the helper.
        _ = self.socket.get_ref().shutdown(Shutdown::Both);
        if let Some(mut helper) = self.helper.take() {
            _ = std::thread::Builder::new().spawn(move || helper.wait());
        }
    }
}

/// Keeps one of the helper's objects alive.
struct Lease {
    connection: Shared,
    number: i64,
}

impl Lease {
    /// A bare number asks the helper for that object in a form that another helper can rebuild.
    fn pickled(&self) -> Option<Vec<u8>> {
        lock(&self.connection).exchange(&self.number.to_string()).ok().map(String::into_bytes)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        lock(&self.connection).released.push(self.number);
    }
}

fn connection_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Shared> {
    match vm.resource::<Shared>(value) {
        Some(connection) => Ok(connection.clone()),
        None => raise!(vm, TypeError, "expected a connection to the Python helper"),
    }
}

/// The helper gets its end of the socket as standard input.
fn launch<'h>(vm: &mut Vm<'h>, _: Args<'h>) -> Res<Value<'h>> {
    let (ours, theirs) = UnixStream::pair().map_err(|error| failure(vm, error))?;
    let mut python = command(vm, python());
    python.args(["-c", BOOTSTRAP]).envs(SOURCES).args(&vm.image.settings.argv).stdin(OwnedFd::from(theirs));
    python.env("DAVM_BRIDGE_HOST", std::process::id().to_string());
    let helper = Some(python.spawn().map_err(|error| failure(vm, error))?);
    let connection = Connection { socket: BufReader::new(ours), helper, released: Vec::new() };
    Ok(vm.new_resource(Box::new(Arc::new(Mutex::new(connection)))))
}
