//! Identifiers that are valid, and distinct, in both Rust and C.

use quote::format_ident;
use syn::Ident;

use crate::assemble::Assembly;
use crate::basis::Space;
use crate::error::{Checked, Diagnostic};
use crate::problem::Problem;
use crate::projection::Precision;

/// Keywords of Rust, C and C++, and macros that compilers or standard headers define.
const RESERVED: &str = "Self abstract as async await become box break const continue crate do dyn \
    else enum extern false final fn for gen if impl in let loop macro match mod move mut override \
    priv pub ref return self static struct super trait true try type typeof unsafe unsized use \
    virtual where while yield alignas alignof and and_eq asm auto bitand bitor bool case catch \
    char char16_t char32_t char8_t class co_await co_return co_yield compl complex concept \
    const_cast consteval constexpr constinit decltype default delete double dynamic_cast errno \
    explicit export float friend goto i386 imaginary inline int linux long mutable namespace new \
    noexcept noreturn not not_eq nullptr operator or or_eq private protected public register \
    reinterpret_cast requires restrict short signed sizeof static_assert static_cast stderr stdin \
    stdout switch template this thread_local throw typedef typeid typename typeof_unqual union \
    unix unsigned using void volatile wchar_t xor xor_eq EOF I INFINITY NAN NULL SIZE_MAX";

/// The names of the crates, modules and folders that stand beside a generated crate.
const TAKEN_BY_CRATES: &str = "alloc core libm numpy proc_macro problem pyo3 replay rom romc_runtime \
    simulate stacker std table tabular target test";

/// The most characters of a user's name that go into an identifier.
const LONGEST_NAME: usize = 64;

/// The Greek letters in Unicode's order, which has two forms of sigma.
const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi \
    omicron pi rho sigma sigma tau upsilon phi chi psi omega";

/// The name in ASCII letters, digits and `_`, starting with a letter.
fn ascii(name: &str) -> String {
    let greek = |offset: u32| GREEK.split_whitespace().nth(offset as usize).unwrap_or("x");
    let spelled = name.chars().take(LONGEST_NAME).map(|c| match c {
        c if c.is_ascii_alphanumeric() => c.to_string(),
        'µ' => "mu".into(),
        'α'..='ω' => greek(c as u32 - 'α' as u32).into(),
        'Α'..='Ω' => {
            let lower = greek(c as u32 - 'Α' as u32);
            lower[..1].to_uppercase() + &lower[1..]
        }
        '₀'..='₉' => (c as u32 - '₀' as u32).to_string(),
        c if c.is_alphanumeric() => format!("u{:x}", c as u32),
        _ => "_".into(),
    });
    let spelled: String = spelled.collect();
    let words: Vec<&str> = spelled.split('_').filter(|word| !word.is_empty()).collect();
    let mut name = words.join("_");
    name.truncate(LONGEST_NAME);
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) { name } else { format!("x{name}") }
}

/// Hands out names that no keyword and no earlier name has taken.
#[derive(Default)]
pub struct Namer(Vec<String>);

impl Namer {
    /// The `wanted` name in ASCII, with `_` after a keyword, and a number if it is taken.
    pub fn take(&mut self, wanted: &str) -> Ident {
        let mut stem = ascii(wanted);
        if RESERVED.split_whitespace().any(|word| word == stem) {
            stem.push('_');
        }
        let mut name = stem.clone();
        for k in 2.. {
            if !self.0.contains(&name) {
                break;
            }
            name = format!("{}_{k}", stem.trim_end_matches('_'));
        }
        self.0.push(name.clone());
        format_ident!("{name}")
    }

    /// Identifiers for a list of names. A name that is valid as it stands keeps its spelling,
    /// wherever it comes in the list.
    fn list<'a>(names: impl Iterator<Item = &'a String>) -> Vec<Ident> {
        let mut order: Vec<(usize, &String)> = names.enumerate().collect();
        order.sort_by_key(|(_, name)| Self::default().take(name) != name.as_str());
        let mut namer = Self::default();
        let mut taken: Vec<_> = order.into_iter().map(|(k, name)| (k, namer.take(name))).collect();
        taken.sort_by_key(|(k, _)| *k);
        taken.into_iter().map(|(_, name)| name).collect()
    }
}

/// What generated code calls the things that the problem file names.
pub struct Identifiers {
    pub parameters: Vec<Ident>,
    pub inputs: Vec<Ident>,
    pub outputs: Vec<Ident>,
    /// The fields and then the sampled functions. They are in lower case, since they only make up
    /// the names of functions, tables and files.
    pub fields: Vec<Ident>,
}

impl Identifiers {
    pub fn new(problem: &Problem, assembly: &Assembly) -> Self {
        let system = &assembly.polynomial;
        let fields = system.blocks.iter().map(|block| ascii(&block.name).to_lowercase());
        let functions = (0..system.sampled().len()).map(|number| format!("function_{number}"));
        let fields: Vec<String> = fields.chain(functions).collect();
        Self {
            parameters: Namer::list(problem.names.parameters.iter()),
            inputs: Namer::list(problem.names.inputs.iter()),
            outputs: Namer::list(assembly.outputs.shapes.iter().map(|shape| &shape.name)),
            fields: Namer::list(fields.iter()),
        }
    }
}

/// The crate's name: the problem's, followed by the model's size and form, as in `heat_n8_f32`.
pub fn crate_name(
    problem: &str,
    assembly: &Assembly,
    space: &Space,
    precision: Precision,
) -> String {
    let lifted = if assembly.is_lifted() { "_lifted" } else { "" };
    let single = if precision == Precision::F32 { "_f32" } else { "" };
    let modes = space.modes();
    let bases = if space.local.is_some() { format!("_k{}", space.bases()) } else { String::new() };
    format!(
        "{}_n{modes}{bases}{lifted}{single}",
        ascii(problem).trim_end_matches('_').to_lowercase()
    )
}

/// Refuses a name from the user that a crate cannot have.
pub fn check_crate_name(name: &str) -> Checked<()> {
    let error = Diagnostic::new(format!("{name:?} cannot name a crate"));
    if TAKEN_BY_CRATES.split_whitespace().any(|taken| taken == name) {
        return Err(error.help("the generated code uses that name already: choose another"));
    }
    if !is_module_name(name) || name != name.to_lowercase() {
        return Err(error.help(
            "start with a small ASCII letter, go on with those, digits and single `_`, and use no \
                keyword",
        ));
    }
    Ok(())
}

/// What a crate's name has before and after its size.
pub fn crate_family(name: &str) -> Option<[&str; 2]> {
    let (problem, rest) = name.rsplit_once("_n")?;
    let is_digit = |c: char| c.is_ascii_digit();
    let form = rest.trim_start_matches(is_digit);
    let form = form.strip_prefix("_k").map_or(form, |bases| bases.trim_start_matches(is_digit));
    (form.len() < rest.len()).then_some([problem, form])
}

/// Whether `name` can name a module and its files as it stands.
pub fn is_module_name(name: &str) -> bool {
    Namer::default().take(name) == name
}
