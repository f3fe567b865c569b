//! The numbers that both Rust code and the library use.

/// Marks the runtime's own messages. A stamp that is not negative is a logical time.
pub mod stamp {
    /// An ordinary message from a process without a clock.
    pub const UNSTAMPED: i64 = -1;
    /// Asks for setup, for start, or for new processes.
    pub const REQUEST: i64 = -2;
    /// Answers a request.
    pub const REPLY: i64 = -3;
    /// Needs no answer: an exit code, a text for the log, or a [`notice`](super::notice).
    pub const NOTICE: i64 = -4;
    /// Asks to be told when the receiver ends.
    pub const WATCH: i64 = -5;
    /// Answers a watch.
    pub const DOWN: i64 = -6;
}

/// The notices that are a small number.
pub mod notice {
    /// Lets one of several processes begin.
    pub const GO: u8 = 0;
    /// The node is ending.
    pub const STOP: u8 = 1;
    /// A watcher has ended.
    pub const UNWATCH: u8 = 2;
}

/// How far a process has got. The library compares these by order.
pub mod phase {
    /// Waits for `setup` or `start`.
    pub const CREATED: u8 = 0;
    /// Runs its `setup`.
    pub const SETTING_UP: u8 = 1;
    /// Waits for `start`.
    pub const SET_UP: u8 = 2;
    /// Runs its `run`, or `main`.
    pub const STARTED: u8 = 3;
    /// Ends by an uncaught exception or an injected fault.
    pub const CRASHED: u8 = 4;
    /// Was started together with others, and waits for [`notice::GO`](super::notice::GO).
    pub const AWAITING_OTHERS: u8 = 5;
}

/// What the node process is to do once the module bodies have run.
#[derive(Clone, Copy, PartialEq)]
pub enum MainRun {
    /// Run `main`, and then close the files.
    Last,
    /// `main` will run again, so its files stay open.
    NotLast,
    /// Skip `main`, and serve other nodes.
    Idle,
}

/// Levels of the log, as Python's `logging` and pyDistAlgo number them.
pub mod level {
    /// As a threshold, lets everything through.
    pub const NOT_SET: i64 = 0;
    /// The runtime's details.
    pub const DEBUG: i64 = 10;
    /// The builtin `debug`.
    pub const USER_DEBUG: i64 = 11;
    /// The runtime's progress.
    pub const INFO: i64 = 20;
    /// The builtin `output`.
    pub const OUTPUT: i64 = 21;
    /// The builtin `error`.
    pub const USER_ERROR: i64 = 22;
    /// Something was ignored or is late.
    pub const WARNING: i64 = 30;
    /// Something has failed.
    pub const ERROR: i64 = 40;
    /// Only programs log at this level.
    pub const CRITICAL: i64 = 50;
}

/// How far a read of a file goes, within its limit.
pub mod extent {
    /// To the end of the file.
    pub const END: i64 = 0;
    /// To the end of a line.
    pub const LINE: i64 = 1;
    /// As far as it can without waiting twice.
    pub const AVAILABLE: i64 = 2;
}

/// The bits that say where a regular expression may match.
pub mod scan {
    /// The match must begin at the position given.
    pub const AT_START: i64 = 1;
    /// The match must reach the end.
    pub const AT_END: i64 = 2;
    /// The last match was empty, so one at the same position must not be.
    pub const AFTER_EMPTY_MATCH: i64 = 4;
}

/// The flags of a regular expression.
pub mod regex_flag {
    /// `(?i)`
    pub const IGNORE_CASE: u32 = 2;
    /// `(?L)`
    pub const LOCALE: u32 = 4;
    /// `(?m)`
    pub const MULTILINE: u32 = 8;
    /// `(?s)`
    pub const DOT_ALL: u32 = 16;
    /// `(?u)`
    pub const UNICODE: u32 = 32;
    /// `(?x)`
    pub const VERBOSE: u32 = 64;
    /// `(?a)`
    pub const ASCII: u32 = 256;
}

/// The bits of a code object's `co_flags` that are ever set.
pub mod code_flag {
    /// Its variables are not in a dict.
    pub const OPTIMIZED: usize = 1;
    /// Each call has variables of its own.
    pub const NEW_LOCALS: usize = 2;
    /// It takes `*args`.
    pub const STAR_ARGS: usize = 4;
    /// It takes `**keywords`.
    pub const STAR_KEYWORDS: usize = 8;
    /// It is defined in another function.
    pub const NESTED: usize = 16;
    /// It yields.
    pub const GENERATOR: usize = 32;
}

/// The indexes in the list that holds the state of a generator of `random`.
pub mod random_state {
    /// A seed, or a tuple of the twister's words.
    pub const KEY: usize = 0;
    /// How many words have been drawn since.
    pub const DRAWN: usize = 1;
    /// The twister itself, as a cache.
    pub const TWISTER: usize = 2;
    /// The second deviate of the last pair that `gauss` made.
    pub const NEXT_GAUSSIAN: usize = 3;
    /// The length of the list.
    pub const STATE_LEN: usize = 4;
}

/// Limits that both sides apply.
pub mod limit {
    /// The most digits in a conversion between `int` and `str`, until the program sets another limit.
    pub const INT_DIGITS: i64 = 4300;
    /// How often a traceback shows a repeated entry.
    pub const TRACEBACK_REPEATS: usize = 3;
    /// One more than the highest number of a signal.
    pub const SIGNALS: usize = 65;
}

macro_rules! python_constants {
    ($($file:literal { $($name:ident = $value:expr;)* })*) => {
        /// For each file under `stdlib/lib`, the assignments in its generated block.
        pub const PYTHON_CONSTANTS: &[(&str, &[(&str, i64)])] = &[$(($file, &[$((stringify!($name), $value as i64)),*])),*];
    };
}

python_constants! {
    "builtins/process.py" {
        _REQUEST = stamp::REQUEST;
        _REPLY = stamp::REPLY;
        _NOTICE = stamp::NOTICE;
        _WATCH = stamp::WATCH;
        _DOWN = stamp::DOWN;
        _GO = notice::GO;
        _STOP = notice::STOP;
        _LOG_DEBUG = level::USER_DEBUG;
        _LOG_INFO = level::INFO;
        _LOG_OUTPUT = level::OUTPUT;
        _LOG_USER_ERROR = level::USER_ERROR;
        _LOG_WARNING = level::WARNING;
        _LOG_ERROR = level::ERROR;
        _CREATED = phase::CREATED;
        _SETTING_UP = phase::SETTING_UP;
        _SET_UP = phase::SET_UP;
        _STARTED = phase::STARTED;
        _CRASHED = phase::CRASHED;
        _AWAITING_OTHERS = phase::AWAITING_OTHERS;
        _LAST_RUN = MainRun::Last;
        _IDLE_RUN = MainRun::Idle;
    }
    "_files.py" {
        _TO_THE_END = extent::END;
        _TO_A_LINE_END = extent::LINE;
        _WITHOUT_WAITING_TWICE = extent::AVAILABLE;
    }
    "inspect/_kinds.py" {
        CO_OPTIMIZED = code_flag::OPTIMIZED;
        CO_NEWLOCALS = code_flag::NEW_LOCALS;
        CO_VARARGS = code_flag::STAR_ARGS;
        CO_VARKEYWORDS = code_flag::STAR_KEYWORDS;
        CO_NESTED = code_flag::NESTED;
        CO_GENERATOR = code_flag::GENERATOR;
    }
    "logging/_records.py" {
        NOTSET = level::NOT_SET;
        DEBUG = level::DEBUG;
        INFO = level::INFO;
        WARNING = level::WARNING;
        ERROR = level::ERROR;
        CRITICAL = level::CRITICAL;
        _OUTPUT = level::OUTPUT;
        _USER_ERROR = level::USER_ERROR;
        _USER_DEBUG = level::USER_DEBUG;
    }
    "random.py" {
        _NEXT_GAUSSIAN = random_state::NEXT_GAUSSIAN;
    }
    "re.py" {
        IGNORECASE = regex_flag::IGNORE_CASE;
        LOCALE = regex_flag::LOCALE;
        MULTILINE = regex_flag::MULTILINE;
        DOTALL = regex_flag::DOT_ALL;
        UNICODE = regex_flag::UNICODE;
        VERBOSE = regex_flag::VERBOSE;
        ASCII = regex_flag::ASCII;
        _AT_START = scan::AT_START;
        _WHOLE = scan::AT_START | scan::AT_END;
        _AFTER_EMPTY_MATCH = scan::AFTER_EMPTY_MATCH;
    }
    "signal.py" {
        NSIG = limit::SIGNALS;
    }
    "sys.py" {
        _max_str_digits = limit::INT_DIGITS;
    }
    "traceback.py" {
        _MAX_REPEATS = limit::TRACEBACK_REPEATS;
    }
    "unittest/mock/_signatures.py" {
        _VARARGS = code_flag::STAR_ARGS;
        _VARKEYWORDS = code_flag::STAR_KEYWORDS;
    }
}
