//! Reads a firmware's report on the host.

extern crate std;

use std::boxed::Box;
use std::error::Error;
use std::string::String;
use std::vec::Vec;
use std::{env, io, println};

pub type Result<T> = core::result::Result<T, Box<dyn Error>>;

/// What a firmware printed.
pub struct Report(String);

/// What it took.
pub struct Cost {
    pub flash: u32,
    pub ram: u32,
    pub mean_instructions: u32,
    pub worst_instructions: u32,
}

impl Report {
    /// From the standard input.
    pub fn read() -> Result<Self> {
        Ok(Self(io::read_to_string(io::stdin())?))
    }

    fn words(&self, name: &str) -> Vec<u32> {
        let lines = self.0.lines().filter_map(|line| line.strip_prefix(name));
        lines.filter_map(|word| u32::from_str_radix(word.trim(), 16).ok()).collect()
    }

    /// Those under one name, of which there must be `count`.
    pub fn numbers(&self, name: &str, count: usize) -> Result<Vec<f32>> {
        let numbers: Vec<f32> = self.words(name).into_iter().map(f32::from_bits).collect();
        if numbers.len() == count {
            Ok(numbers)
        } else {
            Err("the firmware's report is incomplete".into())
        }
    }

    /// Prints it too. The program's last two arguments are the bytes of flash and of static RAM.
    pub fn cost(&self) -> Result<Cost> {
        let sizes: Vec<u32> = env::args().filter_map(|size| size.parse().ok()).collect();
        let steps = self.words("instructions");
        let (&[flash, statics], &[stack], &[1000..=1010], Some(worst)) =
            (&sizes[..], &self.words("stack")[..], &self.words("nops")[..], steps.iter().max())
        else {
            return Err("the firmware's report is incomplete, or it miscounts instructions".into());
        };
        let mean_instructions = steps.iter().sum::<u32>() / steps.len() as u32;
        let ram = statics + stack;
        println!("flash         {flash} bytes");
        println!("RAM           {ram} bytes: {statics} static and {stack} of stack");
        println!("instructions  {mean_instructions} in an average step, {worst} in the worst");
        Ok(Cost { flash, ram, mean_instructions, worst_instructions: *worst })
    }
}
