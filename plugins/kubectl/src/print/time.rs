//! Times as kubectl prints them.

use std::time::SystemTime;

const MINUTE: u64 = 60;
const HOUR: u64 = 60 * MINUTE;
const DAY: u64 = 24 * HOUR;
const YEAR: u64 = 365 * DAY;

/// The present, to the second.
pub fn now() -> String {
    humantime::format_rfc3339_seconds(SystemTime::now()).to_string()
}

pub fn parse(timestamp: &str) -> Option<SystemTime> {
    humantime::parse_rfc3339(timestamp).ok()
}

/// How long ago `time` was, such as `3m10s`.
pub fn age(time: Option<SystemTime>) -> String {
    time.map_or("<unknown>".into(), |time| {
        short_duration(time.elapsed().unwrap_or_default().as_secs())
    })
}

/// The longer a duration is, the fewer of its units are shown.
fn short_duration(seconds: u64) -> String {
    let in_two_units = |large: u64, large_name: char, small: u64, small_name: char| match seconds
        % large
        / small
    {
        0 => format!("{}{large_name}", seconds / large),
        rest => format!("{}{large_name}{rest}{small_name}", seconds / large),
    };
    match seconds {
        _ if seconds < 2 * MINUTE => format!("{seconds}s"),
        _ if seconds < 10 * MINUTE => in_two_units(MINUTE, 'm', 1, 's'),
        _ if seconds < 3 * HOUR => format!("{}m", seconds / MINUTE),
        _ if seconds < 8 * HOUR => in_two_units(HOUR, 'h', MINUTE, 'm'),
        _ if seconds < 2 * DAY => format!("{}h", seconds / HOUR),
        _ if seconds < 8 * DAY => in_two_units(DAY, 'd', HOUR, 'h'),
        _ if seconds < 2 * YEAR => format!("{}d", seconds / DAY),
        _ if seconds < 8 * YEAR => in_two_units(YEAR, 'y', DAY, 'd'),
        _ => format!("{}y", seconds / YEAR),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_age_has_at_most_two_units() {
        let ages = [119, 120, 190, 10_799, 14_460, 180_000, 700_000].map(super::short_duration);
        assert_eq!(ages, ["119s", "2m", "3m10s", "179m", "4h1m", "2d2h", "8d"]);
    }
}
