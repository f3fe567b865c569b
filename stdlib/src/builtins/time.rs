//! The module `time`. Clocks come from the driver, and the calendar from the C library, as in CPython.

use super::convert::{float_arg, int_arg, os_error, str_arg, try_float};
use super::repr::quoted;
use davm_vm::{Args, NativeSpec, Process, Res, Value, name, raise};
use std::ffi::{CStr, CString};

const NANOSECONDS: f64 = 1e9;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("time.time()", |vm, _| Ok(vm.driver().wall_time()).map(|seconds| vm.float(seconds))),
    NativeSpec("time.time_ns()", |vm, _| Ok(vm.driver().wall_time()).map(|it| vm.int((it * NANOSECONDS) as i64))),
    NativeSpec("time.monotonic()", |vm, _| Ok(vm.driver().now()).map(|now| vm.float(now as f64 / NANOSECONDS))),
    NativeSpec("time.monotonic_ns()", |vm, _| Ok(vm.driver().now()).map(|now| vm.int(now as i64))),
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
        let mut moment = moment_arg(vm, args[0])?;
        // SAFETY: the pointer is to a live `tm`.
        let seconds = unsafe { libc::mktime(&mut moment) };
        Ok(vm.float(seconds as f64))
    }),
    NativeSpec("time._format(format, moment)", format),
    NativeSpec("time._parse(string, format)", parse),
];

fn processor_time(vm: &mut Process, clock: libc::clockid_t) -> Res<Value> {
    if vm.driver().simulator().is_some() {
        return Ok(vm.driver().now()).map(|now| vm.int(now as i64));
    }
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    if unsafe { libc::clock_gettime(clock, &mut time) } != 0 {
        return Err(os_error(vm, &std::io::Error::last_os_error(), None));
    }
    Ok(vm.int(time.tv_sec * NANOSECONDS as i64 + time.tv_nsec))
}

fn blank_moment() -> libc::tm {
    // SAFETY: a `tm` is integers and a pointer, for which zero is valid.
    unsafe { std::mem::zeroed() }
}

fn c_string_arg(vm: &mut Process, value: Value) -> Res<CString> {
    match CString::new(str_arg(vm, value)?) {
        Ok(text) => Ok(text),
        Err(_) => raise!(vm, ValueError, "embedded null character"),
    }
}

/// The nine items of a `struct_time`, then its zone and offset.
fn moment_value(vm: &mut Process, moment: &libc::tm) -> Value {
    let libc::tm { tm_year, tm_mon, tm_mday, tm_hour, tm_min, tm_sec, tm_wday, tm_yday, tm_isdst, .. } = *moment;
    let year = tm_year.saturating_add(1900);
    let numbers = [year, tm_mon + 1, tm_mday, tm_hour, tm_min, tm_sec, (tm_wday + 6) % 7, tm_yday + 1, tm_isdst];
    let mut items: Vec<_> = numbers.into_iter().map(|number| Value::small(number.into())).collect();
    if !moment.tm_zone.is_null() {
        // SAFETY: the C library has pointed this at a string that outlives the call.
        items.push(vm.str(&unsafe { CStr::from_ptr(moment.tm_zone) }.to_string_lossy()));
        items.push(Value::small(moment.tm_gmtoff));
    }
    vm.tuple(&items)
}

fn moment_arg(vm: &mut Process, value: Value) -> Res<libc::tm> {
    let Some(items) = value.unwrapped().as_tuple().and_then(<[_]>::as_array::<9>) else {
        raise!(vm, TypeError, "Tuple or struct_time argument required");
    };
    let mut numbers = [0; 9];
    for (number, &item) in numbers.iter_mut().zip(items) {
        *number = int_arg(vm, item)?.clamp(-1 << 30, 1 << 30) as i32;
    }
    let [year, month, tm_mday, tm_hour, tm_min, tm_sec, weekday, day_of_year, tm_isdst] = numbers;
    let (tm_year, tm_mon, tm_wday, tm_yday) = (year - 1900, month - 1, (weekday + 1).rem_euclid(7), day_of_year - 1);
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

fn break_down(vm: &mut Process, args: Args) -> Res<Value> {
    let seconds = match args.given(0) {
        Some(seconds) => float_arg(vm, seconds)?,
        None => vm.driver().wall_time(),
    };
    let convert = if args[1] == Value::TRUE { libc::localtime_r } else { libc::gmtime_r };
    let mut moment = blank_moment();
    // SAFETY: both pointers are to live values.
    if seconds.is_nan() || unsafe { convert(&(seconds.floor() as libc::time_t), &mut moment) }.is_null() {
        raise!(vm, OverflowError, "timestamp out of range for platform time_t");
    }
    Ok(moment_value(vm, &moment))
}

fn format(vm: &mut Process, args: Args) -> Res<Value> {
    /// No directive of two characters gives more than twice this.
    const MAX_GROWTH: usize = 64;
    let (template, mut moment) = (c_string_arg(vm, args[0])?, moment_arg(vm, args[1])?);
    moment.tm_mon = moment.tm_mon.max(0);
    if moment.tm_mon > 11 || !(0..24).contains(&moment.tm_hour) {
        raise!(vm, ValueError, "{} out of range", if moment.tm_mon > 11 { "month" } else { "hour" });
    }
    let zone = vm.find_attr(args[1], name!("tm_zone"))?.and_then(Value::as_str).and_then(|it| CString::new(it).ok());
    moment.tm_zone = zone.as_ref().map_or(std::ptr::null(), |zone| zone.as_ptr()) as _;
    vm.check_size(template.count_bytes() + 1, MAX_GROWTH)?;
    let mut text = vec![0u8; (template.count_bytes() + 1) * MAX_GROWTH];
    // SAFETY: the buffer is as long as stated, both strings are terminated, and the fields that index tables are in range.
    let len = unsafe { libc::strftime(text.as_mut_ptr().cast(), text.len(), template.as_ptr(), &moment) };
    Ok(vm.str(&String::from_utf8_lossy(&text[..len])))
}

fn parse(vm: &mut Process, args: Args) -> Res<Value> {
    let (text, template) = (c_string_arg(vm, args[0])?, c_string_arg(vm, args[1])?);
    let mut moment = libc::tm { tm_mday: 1, ..blank_moment() };
    // SAFETY: both strings are terminated, and the result is null or points into the first.
    let rest = unsafe { libc::strptime(text.as_ptr(), template.as_ptr(), &mut moment).as_ref().copied() };
    if rest != Some(0) {
        let (text, template) = (quoted(&text.to_string_lossy()), quoted(&template.to_string_lossy()));
        raise!(vm, ValueError, "time data {text} does not match format {template}");
    }
    // SAFETY: the pointer is to a live `tm`. The call fills in the day of the week and of the year.
    unsafe { libc::timegm(&mut moment) };
    Ok(moment_value(vm, &libc::tm { tm_isdst: -1, tm_zone: std::ptr::null_mut::<libc::c_char>() as _, ..moment }))
}
