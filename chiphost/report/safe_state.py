"""What was done to make a bench safe, in words."""

from collections.abc import Sequence

from chiphost.bench.file import BenchFile


def safe_sentence(done: Sequence[str], file: BenchFile | None) -> str:
    uncontrolled = file is not None and file.supply is None
    return (
        f"Safe: {', '.join(done)}."
        + " chiphost does not control this bench's supply." * uncontrolled
    )
