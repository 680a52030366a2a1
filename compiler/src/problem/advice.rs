//! Help for common mistakes in a problem file: an example of each key, and the usual wrong guesses.

/// Each key, with an example of how it is written.
const EXAMPLES: [(&str, &str); 40] = [
    ("name", r#"`name: "rod"`"#),
    (
        "parameters",
        "`parameters: [\"k\", \"h\"]`; their values go under `train`, and fixed ones under \
         `constants`",
    ),
    ("constants", r#"`constants: {"rho": 2700, "area": "pi*0.01^2"}`, without units"#),
    ("inputs", r#"`inputs: {"a": Range(from: 0, to: 5), "b": "sin(t)", "c": Table("log.csv")}`"#),
    ("files", r#"`files: {"m": "model.mat"}`"#),
    ("tables", r#"`tables: {"k": "conductivity.csv"}`"#),
    ("logs", r#"`logs: (time: "Elapsed", unit: "ms", columns: {"power": "CH1"})`"#),
    ("model", "`model: Equations(grid: […], fields: […])` or `model: Operators(terms: […])`"),
    ("grid", r#"`grid: [(axis: "x", from: 0, to: 1, cells: 50)]`"#),
    (
        "layers",
        r#"`layers: [(name: "brick", width: 0.2, cells: 20), (name: "foam", width: 0.1, cells: 10)]`"#,
    ),
    ("mesh", r#"`mesh: (file: "part.msh", scale: 1e-3)`"#),
    ("regions", r#"`regions: {"brick": {"k": 0.8}, "foam": {"k": 0.04}}`"#),
    ("on", r#"`on: ["x", "r"]`, or `on: []` for a single number"#),
    ("geometry", "`geometry: Cylinder`, `Sphere` or `Plane`, without quotes"),
    ("periodic", "`periodic: true`"),
    ("fields", r#"`fields: [(name: "T", rate: "div(k*grad(T))", initial: 300)]`"#),
    ("rate", r#"`rate: "div(k*grad(T)) + q"`, in quotes"#),
    ("boundary", r#"`boundary: {"x_min": Dirichlet("300"), "x_max": Flux("h*(293 - T)")}`"#),
    ("terms", r#"`terms: [Linear(matrix: "K.mtx", times: -1), Input(matrix: "B.mtx")]`"#),
    ("of", r#"`of: {"v": "D.mtx"}`"#),
    ("blocks", r#"`blocks: {"velocity": 200, "heat": 100}`"#),
    ("nonlinear", "`nonlinear: Sampled` or `Lifted`, without quotes"),
    ("lift", r#"`lift: {"w": "T^2"}`"#),
    (
        "outputs",
        "`outputs: {\"tip\": Probe(field: \"T\", at: [1]), \"mean\": Mean(field: \"T\"), \
         \"rise\": Expression(\"tip - mean\")}`: a formula goes in `Expression`, and uses earlier \
         outputs. With `Operators`, a sensor is `Matrix(\"C.mtx\")`",
    ),
    ("time", "`time: (step: 0.1, end: 60)`, in seconds"),
    ("scheme", "`scheme: Bdf2`, without quotes"),
    ("accuracy", "`accuracy: 0.01`, for 1 %"),
    ("tolerances", r#"`tolerances: {"core": 0.5}`, in the output's own units"#),
    ("operating", r#"`operating: {"voltage": (from: 3, to: 4.2)}`"#),
    ("pod", "`pod: (modes: 10)` or `pod: (eps: 1e-6)`"),
    ("offset", "`offset: Initial` or `Mean`, without quotes"),
    ("weight", "`weight: Mass`, without quotes"),
    ("states_in", "`states_in: Rows` or `Columns`, without quotes"),
    ("snapshots", r#"`snapshots: "X.npy"`, or a list of files"#),
    ("signals", r#"`signals: "log.csv"`, or a list of files"#),
    (
        "train",
        "`train: (at: Grid({\"k\": (from: 1, to: 2, count: 3)}))`, or `(at: Points([[1], [2]]))` \
         with a list for each run",
    ),
    ("test", "`test: (at: Points([[1.5]]))`, with a list of the parameters' values for each run"),
    (
        "order",
        "`order: Upper` or `Lower` in `Quadratic`, and `StateFirst` or `InputFirst` in `Bilinear`",
    ),
    ("second_order", "`second_order: true`"),
    ("symmetric", "`symmetric: true`"),
];

/// Each row holds a key, the words that people try under it, and what to write instead. The empty
/// key is the top level of the file.
const GUESSES: [(&str, &str, &str); 13] = [
    (
        "terms",
        "quartic quintic polynomial nonlinear function radiation",
        "matrices go up to `Cubic`; any other power or function is \
         `Pointwise(matrix: \"E.mtx\", of: {\"v\": \"D.mtx\"}, function: \"v^4\")`",
    ),
    (
        "terms",
        "damping",
        r#"with `second_order: true`, damping is `Velocity(matrix: "D.mtx", times: -1)`"#,
    ),
    (
        "terms",
        "stiffness conductance",
        r#"terms stand on the right of the equation: `Linear(matrix: "K.mtx", times: -1)`"#,
    ),
    (
        "model",
        "stiffness damping a b d k",
        "all matrices but `mass` are terms, as in \
         `terms: [Linear(matrix: \"K.mtx\", times: -1), Input(matrix: \"B.mtx\")]`",
    ),
    (
        "boundary",
        "robin convection convective radiation mixed",
        r#"give what flows in, as in `Flux("h*(T_air - T)")`, on an axis of `cells`"#,
    ),
    (
        "boundary",
        "insulated adiabatic symmetry",
        "write `Flux(0)` on an axis of `cells`, or `Neumann(0)`",
    ),
    ("boundary", "periodic", "put `periodic: true` on the axis, which then needs no boundary"),
    ("outputs", "formula expr", r#"a formula of earlier outputs is `Expression("a - b")`"#),
    (
        "outputs",
        "max min maximum minimum",
        r#"write `Expression("highest(T)")` or `Expression("lowest(T)")`"#,
    ),
    ("inputs", "step sin cos constant ramp", r#"a formula goes in quotes, as in "5*step(t - 10)""#),
    ("time", "dt", "the time step is `step`"),
    ("", "modes eps bases offset snapshots basis", "this key goes inside `pod: (…)`"),
    ("", "step end scheme", "this key goes inside `time: (…)`"),
];

/// An example for the innermost of `keys` that has one. The `keys` are listed outermost first.
pub fn example(keys: &[&str]) -> String {
    for (depth, key) in keys.iter().enumerate().rev() {
        // `time` and `name` are also keys further in, where the outer key says more.
        if depth > 0 && ["time", "name"].contains(key) {
            continue;
        }
        if let Some((_, example)) = EXAMPLES.iter().find(|(known, _)| known == key) {
            return format!("write it as in {example}");
        }
    }
    "a problem is `(key: value, key: value, …)`; `romc new FILE` writes one to start from".into()
}

/// What to write for an unknown `word` under the innermost of `keys`, if it is a common guess.
pub fn instead_of(keys: &[&str], word: &str) -> Option<&'static str> {
    let key = keys.last().copied().unwrap_or_default();
    let has_word = |words: &str| words.split(' ').any(|guess| guess.eq_ignore_ascii_case(word));
    let (_, _, help) = GUESSES.iter().find(|(under, words, _)| *under == key && has_word(words))?;
    Some(help)
}
