//! The times of a release, which are stored in RFC 3339, in the forms in which Helm prints them.

const MONTHS: [&str; 12] = [
    "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec",
];
const DAYS: [&str; 7] = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];

/// A stored time, in the zone that it was stored in.
pub struct Time<'a> {
    date: &'a str,
    /// Such as `14:05:09`.
    clock: &'a str,
    /// Such as `.25`, or empty.
    fraction: &'a str,
    /// `Z`, or such as `+01:00`.
    zone: &'a str,
}

impl<'a> Time<'a> {
    pub fn parse(stored: &'a Option<String>) -> Option<Self> {
        let (date, rest) = stored.as_ref()?.split_once('T')?;
        let (clock, zone) = rest.split_at(rest.find(['Z', '+', '-'])?);
        let (clock, fraction) = clock.split_at(clock.find('.').unwrap_or(clock.len()));
        Some(Self {
            date,
            clock,
            fraction: fraction.trim_end_matches('0').trim_end_matches('.'),
            zone,
        })
    }

    pub fn to_the_second(&self) -> String {
        format!("{}T{}{}", self.date, self.clock, self.zone)
    }

    pub fn to_the_nanosecond(&self) -> String {
        format!("{}T{}{}{}", self.date, self.clock, self.fraction, self.zone)
    }

    /// Such as `2027-01-02 14:05:09.25 +0000 UTC`.
    pub fn for_lists(&self) -> String {
        let offset = self.zone.replace(':', "");
        let zone = match self.zone {
            "Z" => "+0000 UTC".into(),
            _ => format!("{offset} {offset}"),
        };
        format!("{} {}{} {zone}", self.date, self.clock, self.fraction)
    }

    /// Such as `Sat Jan  2 14:05:09 2027`.
    pub fn for_people(&self) -> Option<String> {
        let mut numbers = self
            .date
            .split('-')
            .map(|it| it.parse::<u16>().ok().map(usize::from));
        let year = numbers.next()??;
        let month = numbers
            .next()??
            .checked_sub(1)
            .filter(|it| *it < MONTHS.len())?;
        let day = numbers.next()??;
        // This is Sakamoto's method, in which January and February belong to the year before.
        let leap_year = year.checked_sub(usize::from(month < 2))?;
        let shift = [0, 3, 2, 5, 0, 3, 5, 1, 4, 6, 2, 4][month];
        let weekday =
            (leap_year + leap_year / 4 - leap_year / 100 + leap_year / 400 + shift + day) % 7;
        Some(format!(
            "{} {} {day:>2} {} {year}",
            DAYS[weekday], MONTHS[month], self.clock
        ))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_time_keeps_its_zone() {
        let stored = Some("2028-03-01T04:05:09.250+01:00".into());
        let time = super::Time::parse(&stored).unwrap();
        assert_eq!(time.for_people().unwrap(), "Wed Mar  1 04:05:09 2028");
        assert_eq!(time.for_lists(), "2028-03-01 04:05:09.25 +0100 +0100");
        assert_eq!(time.to_the_second(), "2028-03-01T04:05:09+01:00");
    }
}
