//! Cuts an input file into cards: a line with a keyword, and the lines of data after it.

use crate::formats::error::Fault;

pub struct Card<'a> {
    /// The keyword in capitals, without spaces.
    pub keyword: String,
    /// Each parameter's name in capitals, and its value.
    parameters: Vec<(String, String)>,
    pub line: usize,
    pub data: Vec<Row<'a>>,
}

/// A line of data.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub line: usize,
    pub text: &'a str,
}

fn plain(word: &str) -> String {
    word.split_whitespace().collect::<String>().to_uppercase()
}

/// The parts of a line between the commas that are not in quotes.
fn cells(line: &str) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let cells = line.split(move |c| {
        is_quoted ^= c == '"';
        c == ',' && !is_quoted
    });
    cells.map(str::trim)
}

/// The keyword of a line, if it has one.
pub fn keyword(line: &str) -> Option<String> {
    let rest = line.trim_start().strip_prefix('*')?;
    (!rest.starts_with('*')).then(|| plain(cells(rest).next().unwrap_or_default()))
}

impl<'a> Card<'a> {
    /// The cards of a text. Data before the first keyword make a card whose keyword is empty.
    pub fn all(text: &'a str) -> Vec<Self> {
        let blank =
            |line| Self { keyword: String::new(), parameters: Vec::new(), line, data: Vec::new() };
        let mut cards = vec![blank(1)];
        let mut is_continued = false;
        for (text, line) in text.lines().map(str::trim).zip(1..) {
            if text.is_empty() || text.starts_with("**") {
                continue;
            }
            let starts_card = text.starts_with('*');
            if let Some(keyword) = keyword(text) {
                cards.push(Self { keyword, ..blank(line) });
            }
            let card = cards.last_mut().expect("there is a first card");
            // Some tools end a keyword's line with a comma, though only data follow.
            if starts_card || is_continued && text.contains('=') {
                card.add_parameters(cells(text).skip(starts_card.into()));
                is_continued = text.ends_with(',');
            } else {
                card.data.push(Row { line, text });
                is_continued = false;
            }
        }
        cards
    }

    fn add_parameters<'b>(&mut self, cells: impl Iterator<Item = &'b str>) {
        for cell in cells {
            let (name, value) = cell.split_once('=').unwrap_or((cell, ""));
            self.parameters.push((plain(name), value.trim().trim_matches('"').to_owned()));
        }
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.parameters.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    pub fn require(&self, name: &str) -> Result<&str, Fault> {
        let missing = || self.error(format!("*{} lacks {name}=", self.keyword));
        self.get(name).filter(|value| !value.is_empty()).ok_or_else(missing)
    }

    pub fn error(&self, message: String) -> Fault {
        Fault::Mesh(message).at_line(self.line)
    }
}

impl<'a> Row<'a> {
    /// The cells that are not blank, without any quotes.
    pub fn cells(self) -> impl Iterator<Item = &'a str> {
        cells(self.text).filter(|cell| !cell.is_empty()).map(|cell| cell.trim_matches('"'))
    }

    /// The numbers from the cell `first` on. A blank one is zero, and Fortran's `1.5D3` is read.
    pub fn numbers(self, first: usize) -> Result<Vec<f64>, Fault> {
        let numbers = cells(self.text).skip(first).map(|cell| {
            let number = cell.parse().or_else(|_| cell.replace(['d', 'D'], "e").parse::<f64>());
            match number {
                Ok(number) if number.is_finite() => Ok(number),
                _ if cell.is_empty() => Ok(0.0),
                _ => Err(Fault::syntax("a finite number", cell).at_line(self.line)),
            }
        });
        numbers.collect()
    }

    /// A cell that must be the number of a node or an element.
    pub fn label(self, cell: &str) -> Result<u64, Fault> {
        cell.parse().map_err(|_| Fault::syntax("a whole number", cell).at_line(self.line))
    }

    pub fn error(self, message: String) -> Fault {
        Fault::Mesh(message).at_line(self.line)
    }
}
