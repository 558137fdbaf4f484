//! LTE and NR random access, through the program.

#[path = "../common/mod.rs"]
mod common;

mod accuracy;
mod cells;
mod commands;
mod outside;
mod released;
mod scanning;
mod support;
