use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Expr, Names, Scope, Symbol, Values, parse};
use crate::error::{Diagnostic, Span};

impl Scope for Names {
    fn names(&self) -> &Names {
        self
    }

    fn constant(&self, _: &str, _: Span) -> Option<Result<Expr, Diagnostic>> {
        None
    }

    fn constant_names(&self) -> Vec<&str> {
        Vec::new()
    }
}

fn names() -> Names {
    Names { fields: vec!["w".into()], parameters: vec!["μ".into()], ..Names::default() }
}

fn read(text: &str) -> Result<Expr, Diagnostic> {
    parse(text, Span { start: 1, end: 1 + text.len() }, &names())
}

fn value(expr: &Expr, w: f64) -> f64 {
    expr.evaluate(&Values { fields: &[w], parameters: &[2.0], ..Values::default() })
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, expected) in [
        ("-w^2", -9.0),
        ("2^w^2", 512.0),
        ("μ^-1", 0.5),
        ("w - μ - 1", 0.0),
        ("12/w/μ", 2.0),
        ("w**2*μ", 18.0),
        ("−w × μ + w²", 3.0),
        ("1e−1*w + .7", 1.0),
        ("min(w, μ) + max(w, μ) + abs(-w) + step(0) + step(-w)", 9.0),
        ("cos(pi) + ln(exp(w)) + sqrt(w^2)", 5.0),
    ] {
        assert!((value(&read(text).unwrap(), 3.0) - expected).abs() < 1e-14, "{text}");
    }
}

/// Text of smooth functions of `w`.
fn smooth() -> impl Strategy<Value = String> {
    let leaves = prop::sample::select(vec!["w", "μ", "0.7", "(-1.5)"]).prop_map(String::from);
    leaves.prop_recursive(4, 24, 2, |inner| {
        let forms = "A+B A-B A*B -A (A)/(2+(B)^2) (A)^2 (1+(A)^2)^(sin(B)) sin(A) cos(A) tanh(A) \
                     exp(sin(A)) sqrt(1+(A)^2) ln(2+cos(A))";
        let form = prop::sample::select(forms.split(' ').collect::<Vec<_>>());
        (form, inner.clone(), inner).prop_map(|(form, a, b)| form.replace('A', &a).replace('B', &b))
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        cases: 1000,
        ..ProptestConfig::default()
    })]

    #[test]
    fn shown_text_reads_back_as_the_same_tree(text in smooth()) {
        let expr = read(&text).unwrap();
        prop_assert_eq!(read(&names().show(&expr)).unwrap(), expr);
    }

    #[test]
    fn derivatives_match_finite_differences(text in smooth(), w in -1.0..1.0) {
        let expr = read(&text).unwrap();
        let quotient = (value(&expr, w + 1e-6) - value(&expr, w - 1e-6)) / 2e-6;
        let slope = value(&expr.differentiate(Symbol::Field(0)), w);
        prop_assert!((slope - quotient).abs() < 1e-6 * (1.0 + slope.abs() + value(&expr, w).abs()));
    }

    #[test]
    fn any_text_is_read_or_refused(text in "([-+*/^(),. 0-9ewμ²−]|sin|min|\\PC){0,30}") {
        if let Err(error) = read(&text) {
            prop_assert!(error.to_string().starts_with("error"));
        }
    }
}
