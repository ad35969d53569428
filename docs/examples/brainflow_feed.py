"""Feed streamid from BrainFlow. Change BOARD from the synthetic one to your own."""

import threading

from brainflow import BoardIds, BoardShim, BrainFlowInputParams

import streamid

BOARD = BoardIds.SYNTHETIC_BOARD

board = BoardShim(BOARD, BrainFlowInputParams())
feed = streamid.Feed(BoardShim.get_sampling_rate(BOARD), BoardShim.get_eeg_names(BOARD))
finished = threading.Event()


def pump(board: BoardShim) -> None:
    while not finished.wait(0.1):
        # BrainFlow's rows are channels, in microvolts.
        feed.push(board.get_board_data()[BoardShim.get_eeg_channels(BOARD)].T)


def show(event: streamid.Event) -> None:
    if isinstance(event, streamid.Contact):
        print(f"{event.seconds:.0f} s: {event.electrodes}")


board.prepare_session()
board.start_stream()
(thread := threading.Thread(target=pump, args=(board,))).start()
try:
    streamid.check(feed, seconds=6, on_event=show)  # `enroll` and `login` take the feed too
    print("The signal is usable.")
except streamid.NoSignalError as error:  # the synthetic board makes tones, not EEG
    print(error)
finally:
    finished.set()
    thread.join()
    board.release_session()
    del board  # BrainFlow's destructor fails once Python is shutting down
