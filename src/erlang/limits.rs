//! Bounds on the work that one module can cause. All lie far above what real code needs, and
//! none depends on a clock, so a result is the same on every machine.

/// Levels of nesting in one form. It bounds the recursion of every later walk of the code.
pub const NESTING: usize = 5_000;
/// Tokens in one form, after expansion.
pub const FORM_TOKENS: usize = 1_000_000;
/// Tokens in one file, and in the forms of one module after expansion.
pub const MODULE_TOKENS: usize = 3_000_000;
/// Macros that expand to further macros. A circular definition ends here.
pub const MACRO_DEPTH: u32 = 200;
/// Headers that include further headers.
pub const INCLUDE_DEPTH: usize = 32;
/// Headers that one module includes, repeats counted.
pub const INCLUDES: usize = 10_000;
/// Tokens in the headers of one module, repeats counted.
pub const INCLUDED_TOKENS: usize = 3_000_000;

const GROWTH_PER_TOKEN: usize = 16;
const GROWTH_PER_FORM: usize = 1_000_000;
const GROWTH_PER_MODULE: usize = 5_000_000;
const OWN_GROWTH_PER_MODULE: usize = 6_000_000;

/// Bounds what multiplies code: macros, record defaults, `when` constraints.
///
/// A form may grow in proportion to its size. Beyond that it draws on a reserve that the
/// module shares, so many explosive forms cost little more than one and spare the ordinary ones.
/// All forms together have a ceiling, which bounds the memory of a module.
pub struct Budget {
    own: usize,
    borrowable: usize,
    reserve: usize,
    left: usize,
}

impl Budget {
    pub fn new() -> Budget {
        Budget { own: 0, borrowable: 0, reserve: GROWTH_PER_MODULE, left: OWN_GROWTH_PER_MODULE }
    }

    pub fn start_form(&mut self, tokens: usize) {
        self.own = tokens.saturating_mul(GROWTH_PER_TOKEN).min(self.left);
        self.borrowable = self.reserve.min(GROWTH_PER_FORM);
    }

    /// Whether the form can afford that many more tokens or nodes.
    #[must_use]
    pub fn spend(&mut self, amount: usize) -> bool {
        let lacking = amount.saturating_sub(self.own);
        let borrowed = lacking.min(self.borrowable);
        self.own -= amount - lacking;
        self.left -= amount - lacking;
        self.borrowable -= borrowed;
        self.reserve -= borrowed;
        borrowed == lacking
    }
}
