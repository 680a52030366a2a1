//! What the firmwares and their judges on the host share.
#![no_std]

#[cfg(target_os = "none")]
pub mod board;
pub mod cell;
pub mod control;
#[cfg(not(target_os = "none"))]
pub mod judge;
pub mod twin;
