//! Converts infix operators and parentheses to postfix, without recursion, for the CQL and CCL parsers.

use super::{MAX_TERMS, Node, Operator, Query};

pub(super) enum InfixError {
    TooLarge,
    Unbalanced,
}

/// Builds a query from operands and operators in the order written. Equal precedence groups from the left.
#[derive(Default)]
pub(super) struct Infix {
    postfix: Vec<Node>,
    operands: usize,
    /// Operators with their precedence; `None` is an open parenthesis.
    pending: Vec<Option<(Operator, u8)>>,
}

impl Infix {
    pub fn operand(&mut self, operand: &Query) -> Result<(), InfixError> {
        self.operands += operand.operands();
        if self.operands > MAX_TERMS {
            return Err(InfixError::TooLarge);
        }
        self.postfix.extend_from_slice(operand.postfix());
        Ok(())
    }

    /// Adds an operator. A higher `precedence` binds tighter.
    pub fn operator(&mut self, operator: Operator, precedence: u8) {
        self.flush(precedence);
        self.pending.push(Some((operator, precedence)));
    }

    pub fn open(&mut self) -> Result<(), InfixError> {
        self.pending.push(None);
        if self.pending.len() > 3 * MAX_TERMS { Err(InfixError::TooLarge) } else { Ok(()) }
    }

    pub fn close(&mut self) -> Result<(), InfixError> {
        self.flush(0);
        self.pending.pop().map(drop).ok_or(InfixError::Unbalanced)
    }

    pub fn finish(mut self) -> Result<Query, InfixError> {
        self.flush(0);
        Query::from_postfix(self.postfix).filter(|_| self.pending.is_empty()).ok_or(InfixError::Unbalanced)
    }

    fn flush(&mut self, precedence: u8) {
        let binds_tighter = |top: &mut Option<(Operator, u8)>| top.is_some_and(|(_, own)| own >= precedence);
        while let Some(Some((operator, _))) = self.pending.pop_if(binds_tighter) {
            self.postfix.push(Node::Operator(operator));
        }
    }
}
