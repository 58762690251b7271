//! Formatting for templates.

use hub_http::encode_component;
use jiff::Timestamp;
use tera::{Kwargs, State, Tera, TeraResult, Value};

use super::qr;
use crate::code::picker;

/// How many colours the stylesheet has for avatars.
const HUES: u32 = 8;

pub(crate) fn register(tera: &mut Tera) {
    tera.register_filter("until", |start: &str, given: Kwargs, _: &State| -> TeraResult<String> {
        Ok(span(parse(given.must_get("end")?).as_second() - parse(start).as_second()))
    });
    tera.register_filter("lasting", |start: &str, given: Kwargs, _: &State| -> TeraResult<String> {
        Ok(match parse(given.must_get("end")?).as_second() - parse(start).as_second() {
            seconds @ ..60 => format!("{seconds} s"),
            seconds @ ..3600 => format!("{} min {} s", seconds / 60, seconds % 60),
            seconds => span(seconds),
        })
    });
    tera.register_filter("encoded", |text: &str, _: Kwargs, _: &State| encode_component(text.as_bytes()));
    tera.register_filter("shell_word", |text: &str, _: Kwargs, _: &State| shell_word(text));
    tera.register_filter("day", |time: &str, _: Kwargs, _: &State| day(parse(time)));
    tera.register_filter("bytes", |count: u64, _: Kwargs, _: &State| bytes(count));
    tera.register_filter("grouped", |count: u64, _: Kwargs, _: &State| grouped(count));
    tera.register_filter("percent", |share: f64, _: Kwargs, _: &State| percent(share));
    tera.register_filter("around", |step: f64, given: Kwargs, _: &State| -> TeraResult<Vec<f64>> {
        Ok(around(step / given.must_get::<f64>("of")?).into())
    });
    tera.register_filter("hue", |name: &str, _: Kwargs, _: &State| hue(name));
    // Markup that a list repeats on every row. A component would take most of the page's time.
    tera.register_filter("when", |time: &str, _: Kwargs, _: &State| Value::safe_string(&when(time)));
    tera.register_filter("avatar", |name: &str, _: Kwargs, _: &State| Value::safe_string(&avatar(name)));
    tera.register_filter("subject", |text: &str, _: Kwargs, _: &State| {
        Value::safe_string(&if text.is_empty() { "<em>No message</em>".into() } else { prose(text) })
    });
    tera.register_filter("qr", |text: &str, _: Kwargs, _: &State| Value::safe_string(&qr::svg(text)));
    tera.register_filter("as_code", |text: &str, _: Kwargs, _: &State| {
        let mut html = String::new();
        hub_code::escape_into(&mut html, text);
        Value::safe_string(&html)
    });
    tera.register_filter("coloured", |text: &str, given: Kwargs, _: &State| -> TeraResult<Value> {
        Ok(Value::from(coloured(text, given.must_get("path")?)))
    });
    tera.register_filter("tickable", |html: &str, given: Kwargs, _: &State| -> TeraResult<Value> {
        Ok(Value::safe_string(&tickable(html, given.must_get("text")?)))
    });
    tera.register_filter("choices", picker::links);
    tera.register_filter("prose", |text: &str, _: Kwargs, _: &State| Value::safe_string(&prose(text)));
}

/// The lines of a comment's excerpt as HTML. A page can have a hundred, so long ones stay plain.
fn coloured(text: &str, path: &str) -> Vec<Value> {
    const MAX_BYTES: usize = 2000;
    let name = path.rsplit('/').next().unwrap_or(path);
    let language = if text.len() <= MAX_BYTES { hub_code::Language::detect(name, text) } else { None };
    hub_code::highlight_lines(&format!("{text}\n"), language)
        .iter()
        .map(|line| Value::safe_string(line))
        .collect()
}

/// Makes each box of a message's sanitised HTML a button of the form around it.
fn tickable(html: &str, text: &str) -> String {
    let button = |index: usize, is_done| {
        let name = if is_done { "clear" } else { "tick" };
        let task = index + 1;
        format!(
            "<button class=\"task\" role=\"checkbox\" aria-checked=\"{is_done}\" aria-label=\"Task {task}\" \
             name=\"{name}\" value=\"{task}\"></button>"
        )
    };
    hub_code::Tasks::of(text).replace_boxes(html, button).unwrap_or_else(|| html.to_owned())
}

fn parse(time: &str) -> Timestamp {
    time.parse().unwrap_or_default()
}

fn when(text: &str) -> String {
    let mut time = String::new();
    hub_code::escape_into(&mut time, text);
    ["<time datetime=\"", &time, "\" title=\"", &time, "\">", &ago(parse(text), Timestamp::now()), "</time>"]
        .concat()
}

fn hue(name: &str) -> u32 {
    name.bytes().fold(0, |hash, byte| (hash * 31 + u32::from(byte)) % 251) % HUES
}

fn avatar(name: &str) -> String {
    let mut html = format!("<span class=\"avatar hue-{}\" aria-hidden=\"true\">", hue(name));
    hub_code::escape_into(&mut html, &String::from_iter(name.chars().take(1).flat_map(char::to_uppercase)));
    html + "</span>"
}

fn day(time: Timestamp) -> String {
    time.strftime("%-d %b %Y").to_string()
}

fn ago(time: Timestamp, now: Timestamp) -> String {
    const UNITS: [(i64, &str); 5] =
        [(31_557_600, "year"), (2_629_800, "month"), (86_400, "day"), (3600, "hour"), (60, "minute")];
    let seconds = now.as_second() - time.as_second();
    let Some((length, unit)) = UNITS.into_iter().find(|(length, _)| seconds.abs() >= *length) else {
        return if seconds < 0 { "in a moment" } else { "just now" }.into();
    };
    // What lies ahead is rounded, so that a new agent with two hours to live is not said to have one.
    let count = if seconds < 0 { (length / 2 - seconds) / length } else { seconds / length };
    let span = format!("{count} {unit}{}", if count == 1 { "" } else { "s" });
    if seconds < 0 { format!("in {span}") } else { format!("{span} ago") }
}

/// For a command that people copy: a branch's name may hold `;` or `$(`.
fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:".contains(c));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

fn span(seconds: i64) -> String {
    match (seconds / 3600, seconds / 60 % 60) {
        (0, 0) => "under a minute".into(),
        (0, minutes) => format!("{minutes} min"),
        (hours, minutes) => format!("{hours} h {minutes} min"),
    }
}

fn bytes(count: u64) -> String {
    let unit =
        [(1 << 30, "GiB"), (1 << 20, "MiB"), (1 << 10, "KiB")].into_iter().find(|(size, _)| count >= *size);
    match unit {
        Some((size, unit)) => format!("{:.1} {unit}", count as f64 / size as f64),
        None if count == 1 => "1 byte".into(),
        None => format!("{count} bytes"),
    }
}

fn grouped(count: u64) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", grouped(count / 1000), count % 1000) }
}

fn percent(share: f64) -> String {
    if share > 0.0 && share < 0.001 {
        "<0.1%".into()
    } else if share > 0.0 && !(0.1..0.995).contains(&share) && share < 1.0 {
        format!("{:.1}%", share * 100.0)
    } else {
        format!("{:.0}%", share * 100.0)
    }
}

/// The point of a circle of radius 100 that is this share of a turn from its top.
fn around(turn: f64) -> [f64; 2] {
    let (across, up) = (turn * 360.0).to_radians().sin_cos();
    [across, -up].map(|unit| (unit * 100.0).round())
}

/// Escapes a line, and sets what is between backticks as code.
fn prose(text: &str) -> String {
    let mut html = String::new();
    let mut rest = text;
    while let Some((before, code, after)) = rest
        .split_once('`')
        .and_then(|(before, open)| open.split_once('`').map(|(code, after)| (before, code, after)))
    {
        hub_code::escape_into(&mut html, before);
        html.push_str("<code>");
        hub_code::escape_into(&mut html, code);
        html.push_str("</code>");
        rest = after;
    }
    hub_code::escape_into(&mut html, rest);
    html
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_sizes_and_counts_read_naturally() {
        let now = parse("2026-03-01T12:00:00Z");
        let times =
            ["2026-03-01T11:59:30Z", "2026-03-01T11:00:00Z", "2023-01-01T00:00:00Z", "2026-03-01T13:59:00Z"];
        assert_eq!(
            times.map(|time| ago(parse(time), now)),
            ["just now", "1 hour ago", "3 years ago", "in 2 hours"]
        );
        assert_eq!([1, 1023, 1536].map(bytes), ["1 byte", "1023 bytes", "1.5 KiB"]);
        assert_eq!(grouped(1_002_030), "1,002,030");
    }

    #[test]
    fn a_name_stays_one_word_of_a_command() {
        assert_eq!(["a/b-1", "a;$(b)'c"].map(shell_word), ["a/b-1", r"'a;$(b)'\''c'"]);
    }

    #[test]
    fn prose_stays_text() {
        assert!(avatar("<a").ends_with(">&lt;</span>") && !when("\"<b").contains("<b"));
        assert_eq!(prose("<a> `<b>` and ` <c>"), "&lt;a&gt; <code>&lt;b&gt;</code> and ` &lt;c&gt;");
    }
}
