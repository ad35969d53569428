"""The commands `channels` and `similar` rank the channels and the recordings of a corpus."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import streamid
from streamid.cli import options
from streamid.cli.options import CorpusOptions, grouped
from streamid.cli.progress import progress_bar
from streamid.cli.text import emit, say, table

app = Typer()


@app.command("channels")
@grouped
def rank_channels(
    corpus: options.Corpus,
    how: CorpusOptions,
    by: Annotated[str, Option(metavar="NAME", help="Order by kl, sampled-kl or fusion.")] = "kl",
    top: Annotated[int, Option(min=1, help="How many channels to suggest.")] = 8,
    mixtures: Annotated[
        int, Option(min=1, max=2048, help="The number of Gaussians in the background mixture.")
    ] = 32,
    picture: Annotated[
        Path | None, Option("--map", metavar="OUT.png", help="Draw the ranking on a scalp.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Rank channels by how well they tell people apart."""
    with progress_bar() as show:
        ranks, personal = streamid.rank_channels(
            corpus, by=by, top=top, mixtures=mixtures, picture=picture, on_event=show,
            **how.arguments(),
        )  # fmt: skip
    if as_json:
        for event in (*ranks, *personal):
            emit(event.as_json())
        return
    table(
        ["rank", "channel", "KL", "sampled KL", "rank-1 alone (same sitting)", "fused"],
        [
            [r.rank, r.channel, r.kl, r.sampled_kl, r.rank1_alone, "yes" if r.fused else ""]
            for r in ranks
        ],
    )
    table(["person", "best by KL"], [[each.name, ", ".join(each.channels)] for each in personal])
    best = [rank.channel for rank in ranks if rank.fused or by != "fusion"]
    say(f"Try: --select {','.join(best[:top])}")


@app.command()
@grouped
def similar(
    recording: Annotated[Path, Argument(help="The recording to look for.")],
    corpus: Annotated[Path, Argument(help="A folder of recordings, or a corpus CSV.")],
    how: CorpusOptions,
    top: Annotated[int, Option(min=1, help="How many to list.")] = 10,
    index: Annotated[
        Path | None,
        Option(metavar="PATH", help="Where to keep the index. By default it is kept in the cache."),
    ] = None,
    heatmap: Annotated[
        Path | None, Option(metavar="OUT.png", help="Draw how alike the listed recordings are.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Find the recordings most like this one."""
    with progress_bar() as show:
        found = streamid.similar(
            recording, corpus, top=top, index=index, heatmap=heatmap, on_event=show,
            **how.arguments(),
        )  # fmt: skip
    if as_json:
        for each in found:
            emit(each.as_json())
    else:
        table(["rank", "recording", "similarity"], [[e.rank, e.path, e.similarity] for e in found])
