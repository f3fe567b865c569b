//! Finds a program's modules: in its folders, or among the sources inside a `.dab` file.

use davm_bytecode::Source;
use davm_frontend::{Loader, MAX_SOURCE_BYTES, decode_source};
use std::io::Read;
use std::path::{Path, PathBuf};

/// In order of preference.
const EXTENSIONS: [&str; 3] = ["da", "dap", "py"];

pub struct Folders {
    /// The program's own folder.
    pub root: PathBuf,
}

pub struct Embedded(pub Vec<Source>);

/// Reads at most `limit` bytes and one more, so that a device or an enormous file cannot fill the memory.
pub fn read_bounded(path: &Path, limit: usize) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes));
    read.map(|_| bytes).map_err(|error| format!("cannot read {}: {error}", path.display()))
}

pub fn source_from(module: &str, path: &Path, bytes: &[u8]) -> Result<Source, String> {
    let text = decode_source(bytes).map_err(|cause| format!("{}: {cause}", path.display()))?;
    Ok(Source { module: module.into(), path: path.display().to_string(), text })
}

fn holds(folder: &Path, extension: &str) -> bool {
    let mut entries = folder.read_dir().into_iter().flatten().flatten();
    entries.any(|entry| entry.path().extension().is_some_and(|it| it == extension))
}

impl Loader for Folders {
    fn find(&mut self, module: &str, added: &[String]) -> Result<Option<Source>, String> {
        // A relative entry of `sys.path` may be meant from the program's folder or from the current one.
        let added = added.iter().flat_map(|folder| [self.root.join(folder), folder.into()]);
        // Installed packages, and whatever else `PYTHONPATH` offers to Python alone, are left to the bridge.
        let added = added.filter(|folder| !holds(folder, "dist-info"));
        let python_path = std::env::var_os("PYTHONPATH").unwrap_or_default();
        let (package, root) = (module.split('.').next().unwrap_or_default(), self.root.join(".").canonicalize());
        let encloses_program = |folder: &Path| {
            folder.canonicalize().is_ok_and(|folder| root.as_ref().is_ok_and(|root| root.starts_with(folder)))
        };
        let listed = std::env::split_paths(&python_path)
            .filter(|folder| encloses_program(folder) || holds(folder, "da") || holds(&folder.join(package), "da"));
        let folders = [self.root.clone()].into_iter().chain(added).chain([PathBuf::new()]).chain(listed);
        let stems: Vec<_> = folders.map(|folder| folder.join(module.replace('.', "/"))).collect();
        let files = stems.iter().flat_map(|stem| [stem.join("__init__"), stem.clone()]);
        if let Some(path) =
            files.flat_map(|file| EXTENSIONS.map(|it| file.with_extension(it))).find(|path| path.is_file())
        {
            return source_from(module, &path, &read_bounded(&path, MAX_SOURCE_BYTES)?).map(Some);
        }
        stems
            .iter()
            .find(|stem| stem.is_dir())
            .map(|folder| source_from(module, &folder.join("__init__.py"), &[]))
            .transpose()
    }
}

impl Loader for Embedded {
    fn find(&mut self, module: &str, _: &[String]) -> Result<Option<Source>, String> {
        Ok(self.0.iter().find(|source| source.module == module).cloned())
    }
}
