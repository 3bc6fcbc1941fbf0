#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| sqlite_adjacency::query::fuzzing::selector(input));
