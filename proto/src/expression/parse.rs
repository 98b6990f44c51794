//! A recursive-descent parser for expressions and inequalities.

use super::program::Op;
use super::{Binary, Comparison, Expression, Inequality, Unary};
use crate::{Limits, suggestion};

const DEEPEST: usize = Limits::WIDEST.expression_depth;

const FUNCTIONS: [(&str, Op); 10] = [
    ("sqrt", Op::Unary(Unary::Sqrt)),
    ("exp", Op::Unary(Unary::Exp)),
    ("ln", Op::Unary(Unary::Ln)),
    ("log10", Op::Unary(Unary::Log10)),
    ("abs", Op::Unary(Unary::Abs)),
    ("sin", Op::Unary(Unary::Sin)),
    ("cos", Op::Unary(Unary::Cos)),
    ("tan", Op::Unary(Unary::Tan)),
    ("min", Op::Binary(Binary::Min)),
    ("max", Op::Binary(Binary::Max)),
];

fn is_name_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| !first.is_numeric()) && text.chars().all(is_name_character)
}

/// Whether `name` stands in `text` as a whole word.
pub fn mentions(text: &str, name: &str) -> bool {
    text.split(|character| !is_name_character(character)).any(|word| word == name)
}

pub(super) fn expression(text: &str, symbols: &[&str]) -> Result<Expression, String> {
    let mut parser = Parser::new(text, Some(symbols));
    let expression = parser.expression()?;
    if parser.rest.trim().is_empty() { Ok(expression) } else { Err(parser.unexpected("an operator or the end")) }
}

pub(super) fn inequality(text: &str, symbols: &[&str]) -> Result<Inequality, String> {
    let mut parser = Parser::new(text, Some(symbols));
    let inequality = parser.inequality()?;
    if !parser.rest.trim().is_empty() {
        return Err(parser.unexpected("an operator or the end (a failure is one inequality)"));
    }
    Ok(inequality)
}

/// How deep `text` is nested, as far as it reads as an expression or an inequality.
pub(crate) fn depth(text: &str) -> usize {
    let mut parser = Parser::new(text, None);
    drop(parser.inequality());
    parser.deepest
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    /// None lets any name pass.
    symbols: Option<&'a [&'a str]>,
    code: Vec<Op>,
    depth: usize,
    deepest: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, symbols: Option<&'a [&'a str]>) -> Self {
        Self { text, rest: text, symbols, code: Vec::new(), depth: 0, deepest: 0 }
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn take_while(&mut self, mut wanted: impl FnMut(char) -> bool) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.find(|c| !wanted(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    fn unexpected(&self, expected: &str) -> String {
        let rest = self.rest.trim_start();
        if rest.is_empty() {
            return format!("the expression ends early; expected {expected}");
        }
        let position = 1 + self.text[..self.text.len() - rest.len()].chars().count();
        format!("found {:?} at character {position}; expected {expected}", rest.chars().take(12).collect::<String>())
    }

    fn expression(&mut self) -> Result<Expression, String> {
        let start = self.code.len();
        self.sum()?;
        Ok(Expression(self.code.split_off(start)))
    }

    fn inequality(&mut self) -> Result<Inequality, String> {
        let left = self.expression()?;
        let Some(comparison) = ["<=", ">=", "<", ">"].into_iter().find(|token| self.eat(token)) else {
            return Err(self.unexpected("an operator, or one of <, <=, > and >="));
        };
        let right = self.expression()?;
        let (lower, upper) = if comparison.starts_with('<') { (left, right) } else { (right, left) };
        Ok(Inequality { lower, upper, strict: !comparison.ends_with('=') })
    }

    /// From after its opening bracket.
    fn conditional(&mut self) -> Result<(), String> {
        let Inequality { lower, upper, strict } = self.inequality()?;
        self.code.extend(lower.0.into_iter().chain(upper.0).chain([Op::Binary(Binary::Subtract)]));
        for _ in 0..2 {
            if !self.eat(",") {
                return Err(self.unexpected("a comma, as in if(x > 1, a, b)"));
            }
            self.sum()?;
        }
        self.code.push(Op::Conditional(Comparison { strict }));
        self.close()
    }

    fn sum(&mut self) -> Result<(), String> {
        self.chain([("+", Binary::Add), ("-", Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Result<(), String> {
        self.chain([("*", Binary::Multiply), ("/", Binary::Divide)], Self::signed)
    }

    /// Operands joined by left-associative operators of one precedence.
    fn chain(
        &mut self,
        operators: [(&str, Binary); 2],
        operand: fn(&mut Self) -> Result<(), String>,
    ) -> Result<(), String> {
        operand(self)?;
        while let Some((_, operator)) = operators.into_iter().find(|(token, _)| self.eat(token)) {
            if operator == Binary::Multiply && self.rest.starts_with('*') {
                return Err("found \"**\"; write a power as \"^\"".to_owned());
            }
            operand(self)?;
            self.code.push(Op::Binary(operator));
        }
        Ok(())
    }

    /// Every cycle of the grammar passes through here, so this is where depth is bounded.
    fn signed(&mut self) -> Result<(), String> {
        self.depth += 1;
        self.deepest = self.deepest.max(self.depth);
        if self.depth > DEEPEST {
            return Err(format!("the expression is nested more than {DEEPEST} deep"));
        }
        if self.eat("-") {
            self.signed()?;
            self.code.push(Op::Unary(Unary::Negate));
        } else if self.eat("+") {
            self.signed()?;
        } else {
            self.power()?;
        }
        self.depth -= 1;
        Ok(())
    }

    fn power(&mut self) -> Result<(), String> {
        self.atom()?;
        if self.eat("^") {
            self.signed()?;
            let squared = self.code.pop_if(|last| *last == Op::Number(2.0)).is_some();
            self.code.push(if squared { Op::Unary(Unary::Square) } else { Op::Binary(Binary::Power) });
        }
        Ok(())
    }

    fn atom(&mut self) -> Result<(), String> {
        if self.eat("(") {
            self.sum()?;
            return self.close();
        }
        if self.rest.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
            return self.number();
        }
        let name = self.take_while(is_name_character);
        if name.is_empty() {
            return Err(self.unexpected("a number, a name or \"(\""));
        }
        if self.eat("(") {
            return if name == "if" { self.conditional() } else { self.call(name) };
        }
        let Some(symbols) = self.symbols else { return Ok(()) };
        let op = match symbols.iter().position(|symbol| *symbol == name) {
            Some(index) => Op::Symbol(index),
            None if name == "pi" => Op::Number(std::f64::consts::PI),
            None if symbols.is_empty() => {
                return Err(format!("unknown name {name:?}; the study has no variables"));
            }
            None => return Err(format!("unknown name {name:?}; {}", suggestion(name, symbols.iter().copied()))),
        };
        self.code.push(op);
        Ok(())
    }

    fn number(&mut self) -> Result<(), String> {
        let mut previous = ' ';
        let text = self.take_while(|character| {
            let exponent_sign = matches!((previous, character), ('e' | 'E', '+' | '-'));
            previous = character;
            exponent_sign || character == '.' || is_name_character(character)
        });
        let value = text.parse::<f64>().ok().filter(|value| value.is_finite());
        self.code.push(Op::Number(value.ok_or_else(|| format!("found {text:?}; expected a number"))?));
        Ok(())
    }

    fn call(&mut self, name: &str) -> Result<(), String> {
        let Some(&(_, op)) = FUNCTIONS.iter().find(|(known, _)| *known == name) else {
            let hint = match name {
                "log" => "write \"ln\" or \"log10\"".to_owned(),
                _ => suggestion(name, FUNCTIONS.map(|(known, _)| known)),
            };
            return Err(format!("unknown function {name:?}; {hint}"));
        };
        self.sum()?;
        if let Op::Unary(_) = op {
            self.code.push(op);
            if self.eat(",") {
                return Err(format!("{name} takes one argument"));
            }
        }
        while self.eat(",") {
            self.sum()?;
            self.code.push(op);
        }
        self.close()
    }

    fn close(&mut self) -> Result<(), String> {
        if self.eat(")") { Ok(()) } else { Err(self.unexpected("an operator or \")\"")) }
    }
}

impl Expression {
    /// Value `i` of a later evaluation is that of `symbols[i]`.
    pub fn parse(text: &str, symbols: &[&str]) -> Result<Self, String> {
        expression(text, symbols)
    }
}

impl Inequality {
    /// Column `i` of a later evaluation holds the values of `symbols[i]`.
    pub fn parse(text: &str, symbols: &[&str]) -> Result<Self, String> {
        inequality(text, symbols)
    }
}
