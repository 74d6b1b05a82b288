//! `vector_paths` includes files of the core, whose hooks must be there in a plain `cargo check` too.

fn main() {
    println!("cargo::rustc-check-cfg=cfg(fuzzing)");
    println!("cargo::rustc-cfg=fuzzing");
}
