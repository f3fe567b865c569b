//! The names that Rust code knows in the library.

macro_rules! hooks {
    ($($(#[doc = $doc:literal])+ $hook:ident = $name:literal;)*) => {
        /// The variables of `builtins` that the VM calls. It finds them once, when it loads a program.
        #[derive(Clone, Copy)]
        pub enum Hook { $($(#[doc = $doc])+ $hook,)* }

        impl Hook {
            pub const ALL: &[Hook] = &[$(Hook::$hook),*];

            pub const fn name(self) -> &'static str {
                match self { $(Hook::$hook => $name,)* }
            }
        }
    };
}

macro_rules! names {
    ($($(#[$about:meta])+ $group:ident { $($(#[doc = $doc:literal])+ $constant:ident = $name:expr;)* })*) => {$(
        $(#[$about])+
        pub mod $group {
            $($(#[doc = $doc])+ pub const $constant: &str = $name;)*
            pub const ALL_NAMES: &[&str] = &[$($constant),*];
        }
    )*};
}

/// A variable of a library module other than `builtins`.
#[derive(Clone, Copy)]
pub struct Member {
    pub module: &'static str,
    pub name: &'static str,
}

macro_rules! members {
    ($($(#[doc = $doc:literal])+ $constant:ident = $module:expr, $name:literal;)*) => {
        /// The variables of other modules that Rust code uses.
        pub mod member {
            use super::{Member, module};
            $($(#[doc = $doc])+ pub const $constant: Member = Member { module: $module, name: $name };)*
            pub const ALL: &[Member] = &[$($constant),*];
        }
    };
}

hooks! {
    /// Runs `main` in the node process, and gives the exit status.
    RunMain = "_run_main";
    /// Runs a new process from its creation to its end, and gives the exit status.
    RunChild = "_run_child";
    /// Handles one of the runtime's own messages.
    OnControl = "_on_control";
    /// The start of a yield point that does more than take one message.
    SlowYield = "_slow_yield";
    /// Sends to a destination that holds names of processes.
    SendToNames = "_send_to_names";
    /// Calls a class through `__new__` and `__init__`.
    Construct = "_construct";
    /// Calls a native function with the generators among its arguments run to their end.
    CallDrained = "_call_drained";
    /// Likewise, for a generator that is the only argument.
    CallOnItems = "_call_on_items";
    /// Likewise, for a generator that is the second of two arguments.
    CallOnFirstAndItems = "_call_on_first_and_items";
    /// A generator over an object that has `__next__`.
    IterateByNext = "_iterate_by_next";
    /// A generator over an object that has only `__getitem__`.
    IterateByIndex = "_iterate_by_index";
    /// The class of vector clocks.
    VectorClock = "_VectorClock";
}

names! {
    /// The private variables of `builtins` that Rust code finds by name.
    helper {
        // The compiler emits these for Python's statements and expressions.
        /// Gives a function its annotations.
        ANNOTATE = "_annotate";
        /// Ends the body of `builtins`: runs the main module.
        BOOT = "_boot";
        /// A `class` statement.
        BUILD_CLASS = "_build_class";
        /// A call with `*` or `**` arguments.
        CALL = "_call";
        /// Joins the parts of an f-string.
        CONCAT = "_concat";
        /// What a bare `raise` raises.
        CURRENT_EXCEPTION = "_current_exception";
        /// `del object[key]`
        DEL_ITEM = "_del_item";
        /// One step of `yield from`. A suspended generator's `gi_yieldfrom` is found by this call.
        DELEGATE = "_delegate";
        /// Looks a name up in the namespace that a metaclass prepared.
        ENTRY = "_entry";
        /// The test of an `except` clause.
        EXCEPTION_MATCHES = "_exception_matches";
        /// Finds `__exit__` at the start of a `with` statement.
        EXIT_METHOD = "_exit_method";
        /// Calls `__exit__` with an exception.
        EXIT_WITH = "_exit_with";
        /// `*items` in a list, tuple or set display.
        EXTEND = "_extend";
        /// One replacement field of an f-string.
        FORMAT_VALUE = "_format_value";
        /// `globals()`
        GLOBALS = "_globals";
        /// Runs a module if it has not run, and gives it.
        IMPORT = "_import";
        /// Likewise, for a name that is known only at run time.
        IMPORT_COMPUTED = "_import_computed";
        /// `from module import name`
        IMPORT_FROM = "_import_from";
        /// `from module import *`
        IMPORT_STAR = "_import_star";
        /// Marks a class of the library whose operators are safe in a query.
        PURE_OPERATORS = "_pure_operators";
        /// `locals()`
        LOCALS = "_locals";
        /// A class pattern of `match`.
        MATCH_CLASS = "_match_class";
        /// A mapping pattern of `match`.
        MATCH_MAPPING = "_match_mapping";
        /// A sequence pattern of `match`.
        MATCH_SEQUENCE = "_match_sequence";
        /// `**mapping` in a call.
        MERGE_KEYWORDS = "_merge_keywords";
        /// `start:stop:step` in a subscript.
        SLICE = "_slice";
        /// `*items` in a call.
        STAR_ARGUMENTS = "_star_arguments";
        /// An assignment to targets of which one is starred.
        UNPACK_STAR = "_unpack_star";
        /// `**mapping` in a dict display.
        UPDATE = "_update";
        /// `raise exception from cause`
        WITH_CAUSE = "_with_cause";

        // The compiler emits these for DistAlgo's.
        /// Tests a message's sender against a handler's `from_`.
        ADMITS_SENDER = "_admits_sender";
        /// Wraps a value that the paper's notation compares by address.
        BY_IDENTITY = "_by_identity";
        /// Compares a query's planned answer with a scan's, under `--incremental check`.
        CHECK_QUERY = "_check_query";
        /// `send` as a value.
        DA_SEND = "_da_send";
        /// The builtin `setup`, as opposed to the method.
        DA_SETUP = "_da_setup";
        /// The time at which a timeout of so many seconds ends.
        DEADLINE = "_deadline";
        /// Reports an exception that has escaped a handler.
        HANDLER_FAILED = "_handler_failed";
        /// Whether a yield point may run another handler, under its `handling` setting.
        HANDLES_MORE = "_handles_more";
        /// Its argument if that is an iterator, which evaluating a query again would use up; otherwise `None`.
        IF_ITERATOR = "_if_iterator";
        /// `max` with a default.
        MAX_OR = "_max_or";
        /// `min` with a default.
        MIN_OR = "_min_or";
        /// Starts the running process.
        ON_START = "_on_start";
        /// The base of every process class.
        PROCESS_CLASS = "_process";
        /// The class of process ids.
        PROCESS_ID_CLASS = "_ProcessId";
        /// `prodof`
        PRODUCT = "_product";
        /// A mutable copy of a value from a history.
        UNFROZEN = "_unfrozen";

        // Native functions continue in these, mostly so that the program's code that they call can be suspended.
        /// The rest of `sum`.
        ADD_ALL = "_add_all";
        /// The rest of `all`.
        ALL = "_all";
        /// The rest of `any`.
        ANY = "_any";
        /// Extends a list from a generator.
        APPEND_ALL = "_append_all";
        /// `object.__dir__`
        ATTRIBUTE_NAMES = "_attribute_names";
        /// `min` or `max` with a key, or of a generator.
        BEST = "_best";
        /// A class's `__dict__`.
        CLASS_DICT = "_class_dict";
        /// `generator.close`
        CLOSE_GENERATOR = "_close_generator";
        /// The code object of a function, by its number.
        CODE_OBJECT = "_code";
        /// `module.__repr__`
        DESCRIBE_MODULE = "_describe_module";
        /// The class of frame objects.
        FRAME_CLASS = "_Frame";
        /// The class of `list[int]` and the like.
        GENERIC_ALIAS_CLASS = "_GenericAlias";
        /// The class of read-only views of a mapping.
        MAPPING_PROXY_CLASS = "_mappingproxy";
        /// A module's `__dict__`.
        MODULE_DICT = "_module_dict";
        /// `module.__dir__`
        MODULE_NAMES = "_module_names";
        /// The class of the running process's `__dict__`.
        NAMESPACE_CLASS = "_Namespace";
        /// `type(name, bases, namespace)`
        NEW_CLASS = "_new_class";
        /// `next` of a generator, with a default.
        NEXT_OR = "_next_or";
        /// `print` that writes each part by itself.
        PRINT_IN_PARTS = "_print_in_parts";
        /// `print` of a finished line to a file object.
        PRINT_TO = "_print_to";
        /// `list.sort` and `sorted` with a key.
        SORT_WITH_KEY = "_sort_with_key";
        /// Rebuilds a `zip(strict=True)` that was copied or pickled.
        STRICT_ZIP = "_strict_zip";
        /// `int | str`
        UNION = "_union";

        // Generators that stand for built-in iterators. The VM tells their class by these names.
        /// Iterates over a range whose bounds are large.
        COUNT_BETWEEN = "_count_between";
        /// `enumerate`
        ENUMERATE = "_enumerate";
        /// `filter`
        FILTER = "_filter";
        /// `reversed`, of an object with `__len__` and `__getitem__`.
        ITERATE_BACKWARDS = "_iterate_backwards";
        /// `iter(function, sentinel)`
        ITERATE_BY_CALL = "_iterate_by_call";
        /// `iter`, of an object that has only `__getitem__`.
        ITERATE_BY_INDEX = super::Hook::IterateByIndex.name();
        /// `iter`, of an object whose `__iter__` gives something with `__next__`.
        ITERATE_BY_NEXT = super::Hook::IterateByNext.name();
        /// `map` over one iterable.
        MAP = "_map";
        /// `map` over several.
        MAP_SEVERAL = "_map_several";
        /// `zip`
        ZIP = "_zip";
    }

    /// The variables of [`module::PAPER`] that the compiler emits for the paper's notation.
    paper_helper {
        /// The arguments of `setup` in a `new` expression.
        ARGUMENTS = "arguments";
        /// The class of a remote call that awaits its answer.
        CALL_CLASS = "Call";
        /// A `new` expression.
        CREATE = "create";
        /// Reads an attribute that may be a field of another process.
        FIELD = "field";
        /// Reports an exception that has escaped a handler.
        HANDLER_FAILED = "handler_failed";
        /// Matches each item against a pattern only when a loop reaches it.
        MATCHES = "matches";
        /// Finds a method that may be another process's.
        METHOD = "method";
        /// Enters a message in `sent` for each member of its destination.
        RECORD_MEMBERS = "record_members";
        /// Assigns an attribute that may be a field of another process.
        SET_FIELD = "set_field";
        /// The paper's `setup`.
        SETUP = "setup";
        /// The items that a loop ranges over, fixed at its start.
        SNAPSHOT = "snapshot";
        /// The paper's `start`.
        START = "start";
        /// A mutable copy of a value from a history.
        THAW = "thaw";
    }

    /// The attributes that Rust code and the library agree on.
    attribute {
        /// Of a built-in class: the native function that a call of the class runs.
        CONSTRUCT = "_construct";
        /// Of a named tuple's class: its generated `__new__`. While that is in force, the VM builds the tuple.
        CONSTRUCT_RECORD = "_construct_record";
        /// Of a named tuple's class: the names of its fields.
        RECORD_FIELDS = "_record_fields";
        /// Of an enum's member: its name, by which it travels.
        ENUM_NAME = "_name_";
        /// Of an iterator of `itertools`: the generator that a loop may run in its place.
        GENERATOR = "_generator";
        /// Of a class with the buffer protocol: see `stdlib/src/builtins/buffer.rs`.
        LEND_MEMORY = "_lend_memory";
        /// Of a frame object: the number of its function.
        FRAME_FUNCTION = "_function";
        /// Of a code object: the globals and attributes that it names.
        CODE_NAMES = "_names";
        /// Of a code object: the last line of its source.
        CODE_LAST_LINE = "_last_line";
        /// Of a code object: its module.
        CODE_MODULE = "_module";
        /// Of an unpickler: the object for an extension code.
        UNPICKLER_EXTENSION = "_extension";
        /// Of an unpickler: the object for a persistent id in text.
        UNPICKLER_FROM_LINE = "_from_line";
        /// Of an unpickler: the next out-of-band buffer.
        UNPICKLER_NEXT_BUFFER = "_next_buffer";
        /// Of an unpickler: decodes a string of Python 2.
        UNPICKLER_OLD_STRING = "_old_string";
        /// Of [`super::member::GROUP_SORTING`]: the part of the group that an `except*` clause handles.
        SORTING_TAKE = "take";
        /// Of [`super::member::GROUP_SORTING`]: records what a clause raised.
        SORTING_NOTE = "note";
        /// Of [`super::member::GROUP_SORTING`]: what is raised after the last clause.
        SORTING_OUTCOME = "outcome";
    }

    /// The library modules that Rust code links or looks for.
    module {
        /// Reaches the modules that only Python has.
        BRIDGE = "_bridge";
        /// What a program can say to the simulator.
        DAVM = "davm";
        /// `eval`, `exec` and `compile`.
        EVAL = "_eval";
        /// `open` and `input`.
        FILES = "_files";
        /// Exception groups.
        GROUPS = "_groups";
        /// `memoryview`
        MEMORY = "_memory";
        /// What code in the paper's notation calls.
        PAPER = "_paper";
    }
}

members! {
    /// Raised for text that does not decode.
    BINASCII_ERROR = "binascii", "Error";
    /// Encodes or decodes with a codec that only Python has.
    BRIDGE_RECODE = module::BRIDGE, "recode";
    /// Pickle's `NEWOBJ_EX`.
    COPYREG_NEW_WITH_KEYWORDS = "copyreg", "__newobj_ex__";
    /// Pickle's `BUILD`.
    COPYREG_RESTORE = "copyreg", "_restore";
    /// Evaluates annotations that were kept as text.
    EVALUATE_ANNOTATIONS = module::EVAL, "evaluate_annotations";
    /// The state of a `try` statement with `except*` clauses.
    GROUP_SORTING = module::GROUPS, "Sorting";
    /// Raised for malformed JSON.
    JSON_DECODE_ERROR = "json.decoder", "JSONDecodeError";
    /// The entries of a dict that the native encoder cannot list itself.
    JSON_ENTRIES = "json.encoder", "_entries";
    /// The items of an instance of a subclass of `list` or `tuple`.
    JSON_ITEMS = "json.encoder", "_items";
    /// Pickle's `APPENDS`, to an object that is not a plain list.
    PICKLE_EXTEND = "pickle", "_extend";
    /// Named in a pickle, to freeze a value again.
    PICKLE_FROZEN = "pickle", "_frozen";
    /// A persistent id as protocol 0 writes it.
    PICKLE_ID_AS_LINE = "pickle", "_id_as_line";
    /// Pickle's `INST` and `OBJ`.
    PICKLE_INSTANTIATE = "pickle", "_instantiate";
    /// Pickle's `NEWOBJ`.
    PICKLE_NEW = "pickle", "_new";
    /// A pickler's `persistent_id`, or `None`.
    PICKLE_PERSISTENT_ID_OF = "pickle", "_persistent_id_of";
    /// An unpickler with the default methods, for `loads`.
    PICKLE_PLAIN_UNPICKLER = "pickle", "_plain_unpickler";
    /// Named in a pickle, to rebuild a process id.
    PICKLE_PROCESS_ID = "pickle", "_process_id";
    /// Pickle's `READONLY_BUFFER`.
    PICKLE_READ_ONLY = "pickle", "_read_only";
    /// How to pickle an object that is not built in.
    PICKLE_RECIPE = "pickle", "_recipe";
    /// Raised for a malformed recipe.
    PICKLING_ERROR = "pickle", "PicklingError";
    /// Raised for a pattern that is malformed or too costly.
    RE_ERROR = "re", "error";
    /// Issues a warning about a pattern.
    RE_WARN_OF_PATTERN = "re", "_warn_of_pattern";
    /// Gives the simulator's checker an invariant.
    SIM_INIT_CHECKER = module::DAVM, "_init_checker";
    /// Tests the invariants after a step.
    SIM_CHECK = module::DAVM, "_check";
    /// States the invariants that the module bodies gave.
    SIM_STATE_EARLY_INVARIANTS = module::DAVM, "_state_early_invariants";
    /// Raised for a bad format or value.
    STRUCT_ERROR = "struct", "error";
    /// What `sys.set_int_max_str_digits` has set.
    SYS_MAX_STR_DIGITS = "sys", "_max_str_digits";
    /// Raised for a malformed pickle.
    UNPICKLING_ERROR = "pickle", "UnpicklingError";
    /// Issues a native function's warning.
    WARN = "warnings", "warn";
}

/// Builtins that live in a module, which is linked only into programs that name them.
pub const LAZY_BUILTINS: &[Member] = &[
    Member { module: module::FILES, name: "open" },
    Member { module: module::FILES, name: "input" },
    Member { module: module::EVAL, name: "eval" },
    Member { module: module::EVAL, name: "exec" },
    Member { module: module::EVAL, name: "compile" },
    Member { module: module::MEMORY, name: "memoryview" },
    Member { module: module::GROUPS, name: "ExceptionGroup" },
    Member { module: module::GROUPS, name: "BaseExceptionGroup" },
];

/// The variables of [`module::PAPER`] that a program in the paper's notation has, unless it defines its own.
pub const PAPER_BUILTINS: &[&str] =
    &["count", "false", "isinstance", "isTuple", "plus", "process", "select", "sequence", "true", "undefined"];

/// The variable of `builtins` that holds one of [`super::purity::PROCESS_BUILTINS`].
pub fn process_builtin_variable(name: &str) -> String {
    format!("_da_{name}")
}
