import logging

from streamid.cli.text import NoticeHandler
from streamid.parallel import Runner


def test_a_warning_about_many_files_is_printed_once_even_from_workers(tmp_path, capsys):
    def warn(path):
        logging.getLogger("streamid.test").warning("%s is odd.", path)

    paths = [tmp_path / f"{number}.edf" for number in range(24)]
    for path in paths:
        path.touch()
    logging.getLogger("streamid").addHandler(handler := NoticeHandler())
    try:
        list(Runner(2).map(warn, paths, "reading"))
    finally:
        logging.getLogger("streamid").removeHandler(handler)
    handler.close()
    assert capsys.readouterr().err.splitlines() == [
        f"{paths[0]} is odd.",
        f"The warning about {paths[0]} also applies to 23 more files.",
    ]
