//! Currencies by their codes, names and signs, and their cents.

use super::words::Vocabulary;

const CODES: Vocabulary = Vocabulary(
    "eur usd gbp chf sek nok dkk isk pln czk huf ron bgn rsd uah aud nzd cad sgd jpy cny inr brl mxn zar krw",
);
/// Other names of a currency, each with the codes that it can stand for.
const CURRENCY_NAMES: [(Vocabulary, &str); 8] = [
    (Vocabulary("€ euro euros"), "eur"),
    (Vocabulary("$ dollar dollars"), "usd aud nzd cad sgd mxn"),
    (Vocabulary("£ pound pounds"), "gbp"),
    (Vocabulary("kr kroner kronor"), "sek nok dkk isk"),
    (Vocabulary("zł zl"), "pln"),
    (Vocabulary("kč"), "czk"),
    (Vocabulary("円 yen"), "jpy"),
    (Vocabulary("franken"), "chf"),
];
/// Likewise for a hundredth of one.
const HUNDREDTHS: [(Vocabulary, &str); 6] = [
    (Vocabulary("ct cts c cent cents ¢ centime centimes centesimi céntimos snt"), "eur usd aud nzd cad sgd zar chf"),
    (Vocabulary("eurocent eurocents eurct eurc ceur cteur euroct"), "eur"),
    (Vocabulary("p pence gbx"), "gbp"),
    (Vocabulary("øre öre ore oere"), "sek nok dkk"),
    (Vocabulary("rp rappen"), "chf"),
    (Vocabulary("gr groszy"), "pln"),
];

/// The codes that a name or a sign can stand for. None are known of a price that is only said to be "per kWh".
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Currency(Vec<String>);

pub struct Money {
    /// 1, or a hundredth.
    pub size: f64,
    pub currency: Currency,
}

impl Currency {
    /// A name that is not known stands for itself.
    pub fn named(name: &str) -> Self {
        let name = name.to_lowercase();
        Self::known(&name).unwrap_or(Self(vec![name]))
    }

    pub fn known(word: &str) -> Option<Self> {
        if CODES.has(word) { Some(Self(vec![word.into()])) } else { Self::listed_in(&CURRENCY_NAMES, word) }
    }

    fn listed_in(table: &[(Vocabulary, &str)], word: &str) -> Option<Self> {
        let (_, codes) = table.iter().find(|(names, _)| names.has(word))?;
        Some(Self(codes.split(' ').map(String::from).collect()))
    }

    pub fn may_be(&self, other: &Self) -> bool {
        self.0.is_empty() || self.0.iter().any(|code| other.0.contains(code))
    }
}

/// Of `eur`, `ct`, `€ ct` or `c €`. Where two words name the currency, the narrower counts.
pub fn money(words: &[&str]) -> Option<Money> {
    let of_word = |word: &str| {
        let whole = Currency::known(word).map(|currency| Money { size: 1.0, currency });
        whole.or_else(|| Currency::listed_in(&HUNDREDTHS, word).map(|currency| Money { size: 0.01, currency }))
    };
    match *words {
        [word] => of_word(word),
        [country @ ("us" | "au" | "nz"), "$"] => of_word(&format!("{country}d")),
        [first, second] | [first, "d" | "de" | "di", second] => {
            let [first, second] = [of_word(first)?, of_word(second)?];
            let size = first.size.min(second.size);
            let is_first_narrower = first.currency.0.len() <= second.currency.0.len();
            Some(Money { size, currency: if is_first_narrower { first.currency } else { second.currency } })
        }
        _ => None,
    }
}
