//! Sets `cfg(alloc_error_hook)` if the compiler offers that hook, which is not yet stable. The
//! library then still builds, without it, should the hook change or be refused.

use std::env;
use std::io::Write;
use std::process::{Command, Stdio};

const PROBE: &str = "#![feature(alloc_error_hook)]
    pub fn probe() { std::alloc::set_alloc_error_hook(|layout| _ = layout.size()) }";

fn has_hook() -> Option<bool> {
    let mut rustc = Command::new(env::var_os("RUSTC")?)
        .args(["-", "--crate-name=sqlite_adjacency", "--crate-type=lib", "--emit=metadata"])
        .arg("--out-dir")
        .arg(env::var_os("OUT_DIR")?)
        .stdin(Stdio::piped())
        .spawn()
        .ok()?;
    rustc.stdin.take()?.write_all(PROBE.as_bytes()).ok()?;
    Some(rustc.wait().ok()?.success())
}

fn main() {
    println!("cargo::rerun-if-env-changed=RUSTC_BOOTSTRAP");
    println!("cargo::rustc-check-cfg=cfg(alloc_error_hook)");
    // A Rust program that links the crate owns the hook, so only the loadable library sets it.
    if env::var_os("CARGO_FEATURE_EXTENSION").is_none() {
        return;
    }
    if has_hook() == Some(true) {
        println!("cargo::rustc-cfg=alloc_error_hook");
    } else {
        println!("cargo::warning=no alloc_error_hook: a failed allocation will abort the host");
    }
}
