//! Help for an expression that is written as another language or a textbook would have it.

use super::Names;

/// Help for a comparison or a conditional.
const SWITCH: &str = "`step(x)` is 1 where x ≥ 0 and else 0: write `a + (b - a)*step(T - 300)`";

/// Help for a character that stands where an operator or a value should be.
pub fn character(found: char) -> Option<&'static str> {
    Some(match found {
        ',' => "a decimal number is written with a point, as in `0.5`",
        '<' | '>' | '?' | '≤' | '≥' => SWITCH,
        '=' => "give only the right side; a `rate` is what the field's time derivative equals",
        '%' => "write a share as a number: 0.01 is 1 %",
        '∇' | 'Δ' | '∂' => "write derivatives as `dx(T)`, `dxx(T)` or `div(k*grad(T))`",
        '[' => {
            "square brackets only name a row of an earlier output, as in `y[0]`; \
             a range of inputs is `Range(from: 0, to: 5)`"
        }
        c if c == '(' || c.is_alphanumeric() => {
            "write a product with `*`, as in `2*x`; numbers carry no units"
        }
        _ => return None,
    })
}

/// Help for an unknown function that other languages have.
pub fn function(name: &str) -> Option<String> {
    let spelling = match name {
        "log" => "ln(x)",
        "arctan" => "atan(x)",
        "arcsinh" => "asinh(x)",
        "average" | "avg" => "mean(T)",
        "integrate" => "integral(T)",
        "maximum" => "highest(T)",
        "minimum" => "lowest(T)",
        "sech" => "1/cosh(x)",
        "sign" | "sgn" => "2*step(x) - 1",
        "heaviside" => "step(x)",
        "clamp" | "clip" => "min(max(x, low), high)",
        "pow" => "x^y",
        "laplacian" | "laplace" => "div(grad(x))",
        "diff" | "d" => "dx(T)",
        "if" | "ifelse" | "where" | "piecewise" => return Some(SWITCH.into()),
        _ => return None,
    };
    Some(format!("write it as `{spelling}`"))
}

/// Help for an unknown `name`. `rest` is the text that follows it.
pub fn name(name: &str, rest: &str, names: &Names) -> Option<&'static str> {
    let is_derivative = |field: &String| {
        let is_subscript = |axes: &str| axes.chars().all(|axis| "txyzr".contains(axis));
        ["d", "d2"].iter().any(|d| name.strip_prefix(d) == Some(field))
            || name.strip_prefix(&format!("{field}_")).is_some_and(is_subscript)
    };
    if rest.strip_prefix('.').is_some_and(|suffix| suffix.starts_with(char::is_alphabetic)) {
        Some(
            "this is a formula, not a file; an input's log is `Table(\"log.csv\")`, and a curve \
             goes under `tables`",
        )
    } else if names.fields.iter().any(is_derivative) {
        Some(
            "a `rate` is the right side of dT/dt = …, with derivatives written `dx(T)`, \
             `dxx(T)` or `div(k*grad(T))`",
        )
    } else if name == "e" {
        Some("write `exp(x)` for e^x")
    } else {
        None
    }
}
