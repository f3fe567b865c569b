# shellcheck shell=bash
# Shared by `archive` and `deb`. DAVM_BINARY names a davm to pack in place of a fresh release build.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
out=${1:-$root/target/dist}
mkdir -p "$out"
umask 022

if [ -z "${DAVM_BINARY:-}" ]; then
    cargo build --release --locked --manifest-path "$root/Cargo.toml" --bin davm
    DAVM_BINARY=${CARGO_TARGET_DIR:-$root/target}/release/davm
fi
version=$("$DAVM_BINARY" --version | cut -d' ' -f2)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Lays the files out under a prefix such as /usr. The second argument is where zsh looks, under share/zsh.
stage() {
    local share=$1/share zsh_folder=$2
    install -D -s "$DAVM_BINARY" "$1/bin/davm"
    mkdir -p "$share"/{man/man1,doc/davm,davm,bash-completion/completions,fish/vendor_completions.d,zsh/"$zsh_folder"}
    "$DAVM_BINARY" man "$share/man/man1"
    gzip -9n "$share"/man/man1/*.1
    "$DAVM_BINARY" completions bash >"$share/bash-completion/completions/davm"
    "$DAVM_BINARY" completions zsh >"$share/zsh/$zsh_folder/_davm"
    "$DAVM_BINARY" completions fish >"$share/fish/vendor_completions.d/davm.fish"
    cp -R "$root"/docs/. "$share/doc/davm"
    find "$root" -maxdepth 1 \( -name README.md -o -name 'LICENSE*' \) -exec cp {} "$share/doc/davm" \;
    python3 "$root/packaging/notices.py" "$share/doc/davm"
    cp -R "$root/examples" "$share/davm"
    find "$share/davm" \( -name __pycache__ -o -name '*.dab' \) -prune -exec rm -rf {} +
    chmod -R u=rwX,go=rX "$1"
}
