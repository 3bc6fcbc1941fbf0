#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| sqlite_adjacency::fuzzing::block(input));
