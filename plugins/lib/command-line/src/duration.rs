//! Go's durations, such as `1m30s` and `0.5h`.

use std::time::Duration;

const WEEK: Duration = Duration::from_secs(7 * 24 * 3600);
/// Each unit with its seconds. `ms` stands before `m`, with which it starts.
const UNITS: [(&str, f64); 6] = [
    ("ns", 1e-9),
    ("us", 1e-6),
    ("ms", 1e-3),
    ("s", 1.0),
    ("m", 60.0),
    ("h", 3600.0),
];

pub fn parse_duration(text: &str) -> Option<Duration> {
    let mut rest = text.strip_prefix('-').unwrap_or(text);
    if rest == "0" {
        return Some(Duration::ZERO);
    }
    let mut seconds = 0.0;
    loop {
        let (number, tail) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.')?);
        let (unit, length) = UNITS.into_iter().find(|(unit, _)| tail.starts_with(unit))?;
        seconds += number.parse::<f64>().ok()? * length;
        rest = &tail[unit.len()..];
        if rest.is_empty() {
            break;
        }
    }
    if text.starts_with('-') {
        return Some(WEEK);
    }
    Duration::try_from_secs_f64(seconds).ok()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_duration_needs_its_units() {
        let millis = |text| super::parse_duration(text).map(|it| it.as_millis());
        assert_eq!(millis("1m30s"), Some(90_000));
        assert_eq!(millis("0.5s250ms"), Some(750));
        assert_eq!(millis("0"), Some(0));
        for wrong in ["", "5", "1d", "s", "1m30", "1e99h"] {
            assert_eq!(millis(wrong), None, "{wrong}");
        }
    }
}
