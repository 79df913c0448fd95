//! The measurements, their goals, and the table of both.

#[derive(Clone, Copy)]
pub enum Goal {
    None,
    AtMost(f64),
    AtLeast(f64),
    /// Whose figure it is compared with, that figure, and how many times that is allowed.
    Against(&'static str, f64, f64),
    /// How many times the first consortium's figure is allowed.
    Growth(f64),
}

pub struct Figure {
    pub name: String,
    pub value: f64,
    pub unit: &'static str,
    /// For the first consortium, and for the others.
    pub goals: [Goal; 2],
}

impl Figure {
    fn cell(&self, goal: Goal, first: f64) -> String {
        let Self { value, unit, .. } = self;
        let amount =
            |value: f64| format!("{value:.*} {unit}", usize::from(value < 100.0) + usize::from(value < 10.0));
        let (comparison, is_met) = match goal {
            Goal::None => (String::new(), true),
            Goal::AtMost(limit) => (format!(" (goal {limit})"), *value <= limit),
            Goal::AtLeast(limit) => (format!(" (goal {limit})"), *value >= limit),
            Goal::Against(whose, theirs, times) => (
                format!(", {:.2}× {whose} {} (goal {times}×)", value / theirs, amount(theirs)),
                *value <= theirs * times,
            ),
            Goal::Growth(times) => {
                (format!(", {:.1}× (goal {times}×)", value / first), *value <= first * times)
            }
        };
        format!("{}{comparison}{}", amount(*value), if is_met { "" } else { " **miss**" })
    }
}

/// Each column has a consortium's number of records and its figures.
pub fn print_table(columns: &[(usize, Vec<Figure>)]) {
    let heads: String = columns.iter().map(|(records, _)| format!(" {records} records |")).collect();
    println!("| Measure |{heads}\n|{}", " --- |".repeat(columns.len() + 1));
    for (row, first) in columns[0].1.iter().enumerate() {
        let cells = columns.iter().enumerate().map(|(column, (_, figures))| {
            let cell = figures.get(row).map(|figure| figure.cell(figure.goals[column.min(1)], first.value));
            format!(" {} |", cell.unwrap_or_default())
        });
        println!("| {} |{}", first.name, cells.collect::<String>());
    }
}
