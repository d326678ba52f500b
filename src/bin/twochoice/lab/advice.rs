//! Deciding whether any setting of a sweep is worth leaving the default for.
//!
//! The quickest of many noisy times is likely to be a lucky one, and a machine's speed drifts
//! during a sweep. So the sweep only names a rival. The gain and its noise come from a rematch of
//! that rival and the default, which take turns under new seeds.

use serde_json::{Value, json};

/// Without a bound, the emptiest table would always win.
const MOST_EXTRA_SPACE: f64 = 0.02;

/// Even, so that each goes first equally often.
const ROUNDS: u64 = 6;
/// Student's t for a two-sided 99% interval from [`ROUNDS`] samples.
const STUDENT_T: f64 = 4.032;

/// A setting, and what the sweep measured for it.
#[derive(Clone, Copy)]
pub struct Entrant<S> {
    pub setting: S,
    /// In any unit.
    pub time: f64,
    pub bytes: u64,
}

/// How a setting compares with the default. Each figure is a share of the default's.
#[derive(Clone, Copy)]
pub struct Rival<S> {
    setting: S,
    /// The mean time saved.
    gain: f64,
    /// Half the width of the gain's confidence interval.
    noise: f64,
    extra_space: f64,
}

#[derive(Clone, Copy)]
pub enum Verdict<S> {
    /// There was nothing to compare the default with.
    Alone,
    /// Every other setting takes too much space.
    TooLarge,
    Slower(Rival<S>),
    WithinNoise(Rival<S>),
    Quicker(Rival<S>),
}

/// `time` measures a setting afresh, with the seed that it is given.
pub fn judge<S: Copy + PartialEq, E>(
    default: Entrant<S>,
    sweep: &[Entrant<S>],
    seed: u64,
    mut time: impl FnMut(S, u64) -> Result<f64, E>,
) -> Result<Verdict<S>, E> {
    if sweep.iter().all(|other| other.setting == default.setting) {
        return Ok(Verdict::Alone);
    }
    let extra_space = |other: &Entrant<S>| other.bytes as f64 / default.bytes as f64 - 1.0;
    let quickest = sweep
        .iter()
        .filter(|other| other.setting != default.setting)
        .filter(|other| extra_space(other) <= MOST_EXTRA_SPACE)
        .min_by(|a, b| a.time.total_cmp(&b.time));
    let Some(quickest) = quickest else {
        return Ok(Verdict::TooLarge);
    };
    let mut rounds = Vec::new();
    for round in 1..=ROUNDS {
        let mut times = [0.0; 2];
        for turn in [round % 2, 1 - round % 2].map(|turn| turn as usize) {
            let setting = [default.setting, quickest.setting][turn];
            times[turn] = time(setting, seed.wrapping_add(round))?;
        }
        rounds.push(times);
    }
    let (gain, noise) = gain_and_noise(&rounds);
    let rival = Rival {
        setting: quickest.setting,
        gain,
        noise,
        extra_space: extra_space(quickest),
    };
    Ok(if gain > noise {
        Verdict::Quicker(rival)
    } else if gain >= -noise {
        Verdict::WithinNoise(rival)
    } else {
        Verdict::Slower(rival)
    })
}

/// Each round has the default's time and then the rival's.
fn gain_and_noise(rounds: &[[f64; 2]]) -> (f64, f64) {
    let count = rounds.len() as f64;
    let usual = rounds.iter().map(|[default, _]| default).sum::<f64>() / count;
    let gains = rounds
        .iter()
        .map(|[default, rival]| (default - rival) / usual);
    let mean = gains.clone().sum::<f64>() / count;
    let variance = gains.map(|gain| (gain - mean).powi(2)).sum::<f64>() / (count - 1.0);
    (mean, STUDENT_T * (variance / count).sqrt())
}

/// The sentence that says what is optimised.
pub fn goal(time: &str, space: &str) -> String {
    let percent = 100.0 * MOST_EXTRA_SPACE;
    format!("The goal is the least {time}, with at most {percent}% more {space} than the default.")
}

impl<S: Copy> Verdict<S> {
    /// The setting to use instead of the default, if any.
    pub fn winner(self) -> Option<S> {
        match self {
            Self::Quicker(rival) => Some(rival.setting),
            _ => None,
        }
    }

    /// Sentences that lead up to the setting to paste.
    pub fn explain(self, name: impl Fn(S) -> String) -> String {
        let time = |rival: Rival<S>| {
            let (change, noise) = (-100.0 * rival.gain, 100.0 * rival.noise);
            format!("{change:+.1}% ± {noise:.1}%")
        };
        let keep = |rival: Rival<S>, finding| {
            format!(
                "The best of the others was {}.\n\
                 Timed again, it changes the time by {}. That is {finding}, so keep the default:",
                name(rival.setting),
                time(rival),
            )
        };
        match self {
            Self::Alone => "Only the default was measured, so keep it:".into(),
            Self::TooLarge => "Every other setting was too large, so keep the default:".into(),
            Self::Slower(rival) => keep(rival, "slower"),
            Self::WithinNoise(rival) => keep(rival, "within noise"),
            Self::Quicker(rival) => format!(
                "Against the default, this changes the time by {} and the size by {:+.1}%:",
                time(rival),
                100.0 * rival.extra_space,
            ),
        }
    }

    /// The recommended setting as `describe` gives it, with the verdict and the rival.
    pub fn json(self, default: S, describe: impl Fn(S) -> Value) -> Value {
        let (verdict, rival) = match self {
            Self::Alone => ("alone", None),
            Self::TooLarge => ("too-large", None),
            Self::Slower(rival) => ("slower", Some(rival)),
            Self::WithinNoise(rival) => ("within-noise", Some(rival)),
            Self::Quicker(rival) => ("quicker", Some(rival)),
        };
        let mut value = describe(self.winner().unwrap_or(default));
        value["verdict"] = verdict.into();
        value["rival"] = json!(rival.map(|rival| {
            let mut value = describe(rival.setting);
            value["gain"] = rival.gain.into();
            value["noise"] = rival.noise.into();
            value["extra_space"] = rival.extra_space.into();
            value
        }));
        value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The default is `d`. In the rematch it takes 100, and its rival takes each of `times`.
    fn verdict(sweep: &[(char, f64, u64)], times: [f64; 6]) -> Value {
        let entrant = |&(setting, time, bytes): &(char, f64, u64)| Entrant {
            setting,
            time,
            bytes,
        };
        let sweep: Vec<_> = sweep.iter().map(entrant).collect();
        let time = |setting, seed: u64| match setting {
            'd' => Ok::<_, ()>(100.0),
            _ => Ok(times[seed as usize - 1]),
        };
        let verdict = judge(entrant(&('d', 100.0, 1000)), &sweep, 0, time).unwrap();
        verdict.json('d', |setting| json!({ "name": setting }))
    }

    #[test]
    fn the_quickest_that_is_small_enough_wins_by_its_gain_in_the_rematch() {
        let sweep = [('a', 10.0, 1030), ('b', 50.0, 1010), ('c', 60.0, 900)];
        let advice = verdict(&sweep, [89.0, 91.0, 89.0, 91.0, 89.0, 91.0]);
        assert_eq!([&advice["verdict"], &advice["name"]], ["quicker", "b"]);
        // The standard error is 0.01 ÷ √5.
        for (figure, expected) in [("gain", 0.1), ("noise", 0.018), ("extra_space", 0.01)] {
            let error = advice["rival"][figure].as_f64().unwrap() - expected;
            assert!(error.abs() < 1e-4, "{advice}");
        }
    }

    #[test]
    fn the_default_stays_unless_the_rematch_is_clear() {
        let (lucky, scattered) = (('a', 50.0, 1000), [80.0, 110.0, 85.0, 105.0, 90.0, 100.0]);
        for (other, times, expected) in [
            (lucky, scattered, "within-noise"),
            (lucky, [100.0; 6], "within-noise"),
            (lucky, [120.0; 6], "slower"),
            (('a', 101.0, 1000), [100.0; 6], "within-noise"),
            (('a', 50.0, 1030), [50.0; 6], "too-large"),
            (('d', 50.0, 1000), [50.0; 6], "alone"),
        ] {
            let advice = verdict(&[other], times);
            assert_eq!([&advice["verdict"], &advice["name"]], [expected, "d"]);
        }
    }
}
