"""What people call their columns and cells.

A name alone settles little, since "period" may be a factor or a clock. So the code that uses these
patterns also looks at the column's cells.
"""

import re

# An ending that does not change what a name means, as in "run_id" or "Scenario No."
_ID_ENDING = r"(?:[ _.-]*(?:name|no\.?|nr\.?|num|number|id|idx|index|#))?"


def _names(pattern: str) -> re.Pattern[str]:
    """Compile a pattern for columns' names, in any case and with an optional ending like "id"."""
    return re.compile(f"(?:{pattern}){_ID_ENDING}", re.I)


# Designs

# A column with such a name gives the whole design, and not just one factor of it.
WHOLE_DESIGN = _names("(?:design|scenario|alternative|config|configuration)s?")
DESIGN = _names(f"{WHOLE_DESIGN.pattern}|(?:policy|option|system|variant|treatment)s?")
PARAMETER = re.compile(r"params?[_.].+")
# A quantity with a unit, as in "gap [ms]", or a number of things, as in "servers" or "batch size".
QUANTITY = re.compile(r".+[(\[].+[)\]]|[a-z#_ .]+[^aiosu\W]s|.*(?:size|capacity|depth|staff)", re.I)
# Other headings under which one expects the names of designs.
KIND_OF_DESIGN = re.compile(r"algorithm|method|model|plan|rule|solver|strategy", re.I)
# Common names of single designs, which head the columns in wide form.
USUAL_DESIGN = re.compile(
    "base(?:line|.case)?|benchmark|before|after|as.is|to.be|status.quo|current|default|existing|old"
    "|new|original|propos(?:ed|al)|improved|optimi[sz]ed|naive|greedy|random|round.robin|[fl]ifo"
    "|fcfs|spt|edd",
    re.I,
)

# Runs and rows

SEED = _names(
    "(?:(?:random|rand|rng|rnd|my|the|run|sim|model|base|current)[ _.-]*)?seeds?(?:.value)?"
    "|random.state|rng"
)
FOLD = _names("(?:cv.?)?fold|split")  # of a cross-validation
RUN = _names(
    r"(?:rep\.?|repl|r[eé]plication|replicate|replica|repetition|run|trial|iter|iteration"
    r"|lauf|wiederholung|replikation|replicaci[oó]n|corrida)s?|repeat|(?:sim|simulation)(?=.)"
    rf"|X\.run\.number\.|{SEED.pattern}|{FOLD.pattern}"  # R's read.csv respells NetLogo's names
)
# Parts of other names for what labels a run. They do not make a column a counter.
_RUN_LABEL = re.compile(
    r"seed|random|stream|semilla|graine|lauf|instance|experiment|simulations|sims|^rank|^sample\b",
    re.I,
)
RUN_ID = re.compile(r"\[run number\]|RunId")  # NetLogo and Mesa count these over all designs
ROW = _names(r"(?:#|no\.?|nr\.?|n|i|id|row|index|unnamed: 0|obs|observation|sample|)s?")  # or none
RUN_OR_ROW = re.compile(f"{RUN.pattern}|{ROW.pattern}", re.I)

# When and where a run was made

BATCH = _names("round|batch|block")
OCCASION = _names("stage|session|day|week")
PROCESS = re.compile(r"pid|(?:process|worker|thread).?id", re.I)

# Within a run. STEP is the surest name for its time, and CLOCK the least sure.

STEP = _names(r"\[?(?:time.?)?(?:step|tick)\]?|X\.step\.")
TIME = re.compile(r"(?:(?:sim|simulation|model).?)?(?:t|time|clock)(?: ?[(\[].*)?", re.I)
CLOCK = _names(
    "(?:(?:sim|simulation|model).?)?(?:t|time|clock|steps|ticks|date|timestamp|second|minute|hour"
    r"|day|week|month|year|period|epoch|episode|generation|gen|cycle|iter|iteration)"
    r"(?: ?[(\[].*|_(?:s|sec|min|h|hours|days))?"
)
# How long a run lasted, in a table with one row for each run.
LENGTH = re.compile(
    r"(?:(?:last|final|end|n|num)[ _.-]?)?(?:step|tick)s?|(?:end|stop|final|sim)[ _.-]?time", re.I
)
AGENT = _names(
    "agent|entity|who|turtle|customer|patient|person|job|order|vehicle|id|obs|observation"
)

# Outputs

VALUE = re.compile(r"(?:value|output|result|response|outcome)s?(?: ?[(\[].*)?", re.I)
# The heading of a column whose cells name measures.
MEASURE_HEADING = _names(
    "(?:(?:performance|output) )?(?:measure|metric|kpi|statistic|indicator|output|response)s?"
)
_GAIN = re.compile(
    r"profit|revenue|gewinn|umsatz|\b(?:income|earning|reward|throughput|accuracy|yield|npv|sale\b"
    r"|service level|fill rate|beneficio|ganancia|bénéfice|lucro)"
)
_LOSSES = "lost loss missed unmet neg negative minus gap regret error variance cost time"
_MEASURES = (
    "accuracy arrival auc average avg backlog cost count delay departure diff difference duration"
    " elapsed error fitness idle latency length loss lost lq makespan mean median num number"
    " objective output param precision profit queue rate recall result revenue reward rho rmse"
    " runtime score sd served std step throughput tick time total util utilisation utilization"
    " value wait waiting wip wq yield"
)

# Cells that are not outputs

# The label of a row that sums up other rows. STATISTIC adds words that could also name a design.
SUMMARY = re.compile(
    r"\b(?:grand )?(?:(?:sub)?total|sum|mean|average|avg|std ?dev|count)\b:?", re.I
)
STATISTIC = re.compile(rf"{SUMMARY.pattern}|\b(?:s[de]|st\.?d\w*|var\w*|min|max|median|ci)\b", re.I)
# A whole cell that labels a row or a column of statistics.
STATISTIC_LABEL = re.compile(
    r"(?:(?:grand |overall |sub)?(?:totals?|sum|mean|average|avg)|overall|count|median"
    r"|min(?:imum)?|max(?:imum)?|var(?:iance)?|s\.?[de]|st(?:andar)?d?\.? ?(?:dev|err)\w*|std"
    r"|(?:\d+ ?% )?(?:ci|half.?width))[.:]?",
    re.I,
)
# What a failed run leaves in place of a number, such as "#DIV/0!", "<NA>" or "timeout".
FAILED = re.compile(r"[#=<].*|[-+]?inf(?:inity)?|nan?|n/a|none|null|error|failed|timeout", re.I)
_UNIT = (
    "[mµn]?s|secs?|seconds?|min|mins|minutes?|h|hrs?|hours?|d|days?|weeks?|years?|[kcm]?m|k?g|t"
    "|[km]?wh?|[%$€£¥#1-]|usd|eur|gbp|percent|pcs|units?|items?|count"
)
# Anything in brackets, a known unit, or a rate such as "jobs per hour".
UNIT = re.compile(rf"[(\[].*[)\]]|(?:{_UNIT})|\w+(?:/| per )(?:{_UNIT})", re.I)


def split_camel_case(name: str) -> str:
    """Turn ``MeanWait`` into ``Mean Wait``."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)


def words_in(name: str) -> list[str]:
    """Return the words in a name, in lower case and without a final "s".

    Numbers and single capitals are left out, since they only label designs.

    Examples
    --------
    >>> words_in("MeanCosts_A 2")
    ['mean', 'cost']
    """
    words = []
    for part in re.findall(r"[^\W\d_]+", split_camel_case(name)):
        if len(part) > 1 or part.islower():
            words.append(part.lower().removesuffix("s"))
    return words


_MEASURE_WORDS = frozenset(words_in(_MEASURES))
_LOSS_WORDS = frozenset(words_in(_LOSSES))


def measure_words_in(name: str) -> frozenset[str]:
    """Return the words in a name that are usual for a measure or a parameter."""
    return _MEASURE_WORDS.intersection(words_in(name))


def is_measure_name(name: str) -> bool:
    """Say whether every word of a name is usual for a measure: "wait", but not "short wait"."""
    words = words_in(name)
    return bool(words) and _MEASURE_WORDS.issuperset(words)


def mentions_runs(name: str) -> bool:
    """Say whether a name has a word like "run" or "seed", as "MacroRep#" has."""
    words = [word for word in words_in(name) if not CLOCK.fullmatch(word)]
    return bool(_RUN_LABEL.search(name)) or any(RUN.fullmatch(word) for word in words)


def is_named_like_a_gain(name: str) -> bool:
    """Say whether people usually want more of a measure.

    Examples
    --------
    >>> [is_named_like_a_gain(name) for name in ("NetProfit", "lost revenue", "throughput time")]
    [True, False, False]
    """
    words = words_in(name)
    return bool(_GAIN.search(" ".join(words))) and _LOSS_WORDS.isdisjoint(words)
