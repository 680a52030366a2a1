//! The limits on a problem. Each is checked before the work or the memory is taken.

/// The most bytes in a problem file.
pub const FILE_BYTES: u64 = 1 << 20;
/// The most open brackets, in the file or in one expression.
pub const NESTING: usize = 32;
/// The most levels in an expression, with its constants written out. A sum has one for each term.
pub const EXPRESSION_DEPTH: usize = 256;
/// The most operations in an expression, with its constants written out.
pub const EXPRESSION_SIZE: usize = 10_000;
/// The greatest magnitude of an exponent.
pub const EXPONENT: f64 = 256.0;
/// The most names in a problem.
pub const NAMES: usize = 2_000;
/// The most products in a multiplied-out expression.
pub const PRODUCTS: usize = 5_000;
/// The highest degree of an expression, before lifting.
pub const WRITTEN_DEGREE: usize = 16;
/// The highest degree of a term of the compiled model.
pub const DEGREE: usize = 4;
/// The most derivatives inside each other.
pub const NESTED_DERIVATIVES: usize = 4;
/// The most auxiliary fields that lifting may add.
pub const AUXILIARY_FIELDS: usize = 32;
/// The most sampled functions.
pub const FUNCTIONS: usize = 256;
/// The most points at which one sampled function is evaluated.
pub const SAMPLES: usize = 600;
/// The most rows of a measured curve.
pub const TABLE_ROWS: usize = 10_000;
/// The most axes of a grid. Each field lives on at most three of them.
pub const AXES: usize = 6;
/// The most bytes of a mesh file, and of all that it includes.
pub const MESH_BYTES: u64 = 1 << 30;
/// The most nodes of a mesh.
pub const MESH_NODES: usize = 5_000_000;
/// The most elements of a mesh, once those of second order are split.
pub const MESH_ELEMENTS: usize = 20_000_000;
/// The most members of all sets of a mesh together.
pub const MESH_MEMBERS: usize = 100_000_000;
/// The most layers of an axis, and the most pieces that its regions cut a mesh into.
pub const REGIONS: usize = 1_000;
/// The most unknowns of the full model.
pub const UNKNOWNS: usize = 10_000_000;
/// The most entries of the assembled operators, as predicted from the stencils.
pub const ENTRIES: f64 = 2e8;
/// The most time steps in a run.
pub const STEPS: usize = 2_000_000;
/// The most runs in a training or test set.
pub const RUNS: usize = 100_000;
/// The most unknowns times steps, summed over all runs.
pub const WORK: f64 = 1e12;
/// The most time levels of a multistep scheme, the new one included.
pub const LEVELS: usize = 7;
/// The most modes, over all fields.
pub const MODES: usize = 500;
/// The most local bases.
pub const BASES: usize = 256;
/// The most monomials in the reduced state that one field's residual may have under LSPG.
pub const LSPG_COLUMNS: f64 = 8_000.0;
/// The most numbers in the tables of one projection.
pub const COEFFICIENTS: f64 = 2e6;
/// The most numbers in a file of exported operators.
pub const EXPORTED: f64 = 2.5e8;
