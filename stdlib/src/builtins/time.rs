//! The module `time`. Clocks come from the driver, and the calendar from the C library, as in CPython.

use super::convert::{float_arg, int_arg, os_error, str_arg, try_float};
use davm_vm::{Args, NativeSpec, Res, Value, Vm, name, raise};
use std::ffi::{CStr, CString};

const NANOSECONDS: f64 = 1e9;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("time.time()", |vm, _| Ok(vm.driver().wall_time()).map(|seconds| vm.heap.float(seconds))),
    NativeSpec("time.time_ns()", |vm, _| Ok(vm.driver().wall_time()).map(|it| vm.heap.int((it * NANOSECONDS) as i64))),
    NativeSpec("time.monotonic()", |vm, _| Ok(vm.driver().now()).map(|now| vm.heap.float(now as f64 / NANOSECONDS))),
    NativeSpec("time.monotonic_ns()", |vm, _| Ok(vm.driver().now()).map(|now| vm.heap.int(now as i64))),
    NativeSpec("time.process_time_ns()", |vm, _| processor_time(vm, libc::CLOCK_PROCESS_CPUTIME_ID)),
    NativeSpec("time.thread_time_ns()", |vm, _| processor_time(vm, libc::CLOCK_THREAD_CPUTIME_ID)),
    NativeSpec("time.sleep(seconds)", |vm, args| {
        let Some(seconds) = try_float(vm, args[0])? else {
            raise!(vm, TypeError, "'{}' object cannot be interpreted as an integer", vm.type_name(args[0]));
        };
        if seconds.is_nan() {
            raise!(vm, ValueError, "Invalid value NaN (not a number)");
        } else if seconds < 0.0 {
            raise!(vm, ValueError, "sleep length must be non-negative");
        } else if seconds * NANOSECONDS > i64::MAX as f64 {
            raise!(vm, OverflowError, "timestamp too large to convert to C _PyTime_t");
        }
        let deadline = vm.driver().now().saturating_add((seconds * NANOSECONDS).ceil() as u64);
        vm.sleep_until(deadline.min(Value::MAX_INT as u64))
    }),
    NativeSpec("time._break_down(seconds, is_local)", break_down),
    NativeSpec("time.mktime(moment)", |vm, args| {
        // A call that succeeds sets the weekday.
        let mut moment = libc::tm { tm_wday: -1, ..moment_arg(vm, args[0])? };
        // SAFETY: the pointer is to a live `tm`.
        match unsafe { libc::mktime(&mut moment) } {
            -1 if moment.tm_wday == -1 => raise!(vm, OverflowError, "mktime argument out of range"),
            seconds => Ok(vm.heap.float(seconds as f64)),
        }
    }),
    NativeSpec("time._format(format, moment)", format),
    NativeSpec("time._set_zone(name)", set_zone),
];

fn processor_time<'h>(vm: &mut Vm<'h>, clock: libc::clockid_t) -> Res<Value<'h>> {
    if vm.driver().simulator().is_some() {
        return Ok(vm.driver().now()).map(|now| vm.heap.int(now as i64));
    }
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    if unsafe { libc::clock_gettime(clock, &mut time) } != 0 {
        return Err(os_error(vm, &std::io::Error::last_os_error(), None));
    }
    Ok(vm.heap.int(time.tv_sec * NANOSECONDS as i64 + time.tv_nsec))
}

fn blank_moment() -> libc::tm {
    // SAFETY: a `tm` is integers and a pointer, for which zero is valid.
    unsafe { std::mem::zeroed() }
}

fn c_string_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<CString> {
    match CString::new(str_arg(vm, value)?) {
        Ok(text) => Ok(text),
        Err(_) => raise!(vm, ValueError, "embedded null character"),
    }
}

/// The nine items of a `struct_time`, then its zone and offset.
fn moment_value<'h>(vm: &mut Vm<'h>, moment: &libc::tm) -> Value<'h> {
    let libc::tm { tm_year, tm_mon, tm_mday, tm_hour, tm_min, tm_sec, tm_wday, tm_yday, tm_isdst, .. } = *moment;
    let numbers = [tm_mon + 1, tm_mday, tm_hour, tm_min, tm_sec, (tm_wday + 6) % 7, tm_yday + 1, tm_isdst];
    let numbers = std::iter::once(i64::from(tm_year) + 1900).chain(numbers.map(i64::from));
    let mut items: Vec<_> = numbers.map(Value::small).collect();
    if !moment.tm_zone.is_null() {
        // SAFETY: the C library has pointed this at a string that outlives the call.
        items.push(vm.heap.str(&unsafe { CStr::from_ptr(moment.tm_zone) }.to_string_lossy()));
        items.push(Value::small(moment.tm_gmtoff));
    }
    vm.heap.tuple(&items)
}

fn moment_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<libc::tm> {
    let Some(items) = value.unwrapped().as_tuple().and_then(<[_]>::as_array::<9>) else {
        raise!(vm, TypeError, "Tuple or struct_time argument required");
    };
    let mut numbers = [0; 9];
    for ((number, &item), origin) in numbers.iter_mut().zip(items).zip([1900, 1, 0, 0, 0, 0, -1, 1, 0]) {
        let given = i32::try_from(int_arg(vm, item)?).ok().and_then(|given| given.checked_sub(origin));
        *number = given.map_or_else(|| raise!(vm, OverflowError, "a field of the time is out of range"), Ok)?;
    }
    let [tm_year, tm_mon, tm_mday, tm_hour, tm_min, tm_sec, weekday, tm_yday, tm_isdst] = numbers;
    let tm_wday = weekday % 7;
    let tm_gmtoff = vm.find_attr(value, name!("tm_gmtoff"))?.and_then(Value::as_small).unwrap_or_default();
    Ok(libc::tm {
        tm_year,
        tm_mon,
        tm_mday,
        tm_hour,
        tm_min,
        tm_sec,
        tm_wday,
        tm_yday,
        tm_isdst,
        tm_gmtoff,
        ..blank_moment()
    })
}

fn break_down<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let seconds = match args.given(0) {
        Some(seconds) => float_arg(vm, seconds)?,
        None => vm.driver().wall_time(),
    };
    let convert = if args[1] == Value::TRUE { libc::localtime_r } else { libc::gmtime_r };
    let mut moment = blank_moment();
    if seconds.is_nan() {
        raise!(vm, ValueError, "Invalid value NaN (not a number)");
    } else if seconds.abs() >= libc::time_t::MAX as f64 {
        raise!(vm, OverflowError, "timestamp out of range for platform time_t");
    }
    // SAFETY: both pointers are to live values.
    if unsafe { convert(&(seconds.floor() as libc::time_t), &mut moment) }.is_null() {
        return Err(os_error(vm, &std::io::Error::last_os_error(), None));
    }
    Ok(moment_value(vm, &moment))
}

fn format<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    const USUAL_GROWTH: usize = 16;
    const MAX_GROWTH: usize = 1024;
    let (template, mut moment) = (c_string_arg(vm, args[0])?, moment_arg(vm, args[1])?);
    let fields = [
        ("month", moment.tm_mon, -1..=11),
        ("day of month", moment.tm_mday, 0..=31),
        ("hour", moment.tm_hour, 0..=23),
        ("minute", moment.tm_min, 0..=59),
        ("seconds", moment.tm_sec, 0..=61),
        ("day of week", moment.tm_wday, 0..=6),
        ("day of year", moment.tm_yday, -1..=365),
    ];
    if let Some((field, ..)) = fields.iter().find(|(_, value, range)| !range.contains(value)) {
        raise!(vm, ValueError, "{field} out of range");
    }
    // Python takes a zero for the first.
    (moment.tm_mon, moment.tm_mday) = (moment.tm_mon.max(0), moment.tm_mday.max(1));
    (moment.tm_yday, moment.tm_isdst) = (moment.tm_yday.max(0), moment.tm_isdst.clamp(-1, 1));
    let zone = vm.find_attr(args[1], name!("tm_zone"))?.and_then(Value::as_str).and_then(|it| CString::new(it).ok());
    moment.tm_zone = zone.as_ref().map_or(std::ptr::null(), |zone| zone.as_ptr()) as _;
    // A directive may state a width, so text that does not fit is tried again with more room.
    let len_of = |growth| (template.count_bytes() + 1) * growth;
    for room in [len_of(USUAL_GROWTH), len_of(MAX_GROWTH)] {
        vm.check_size(room, 1)?;
        let mut text = vec![0u8; room];
        // SAFETY: the buffer is as long as stated, both strings are terminated, and the fields are in range.
        let len = unsafe { libc::strftime(text.as_mut_ptr().cast(), room, template.as_ptr(), &moment) };
        if len > 0 {
            return Ok(vm.heap.str(&String::from_utf8_lossy(&text[..len])));
        }
    }
    Ok(vm.heap.str(""))
}

/// Makes the C library take its time zone from this value of `TZ`.
fn set_zone<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    unsafe extern "C" {
        fn tzset();
    }
    let name = c_string_arg(vm, args[0])?;
    // SAFETY: other threads may be reading the environment. But davm sets no other variable and never removes this one,
    // so glibc frees neither the array nor a string that they might hold.
    unsafe {
        std::env::set_var("TZ", &*name.to_string_lossy());
        tzset();
    }
    Ok(Value::NONE)
}
