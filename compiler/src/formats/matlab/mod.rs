//! MATLAB's `.mat` files. Level 5 is the layout of versions 5 to 7.

pub mod v4;
pub mod v5;
