"""Log in with your brainwaves.

    import streamid

    streamid.enroll("me", streamid.Muse())
    if streamid.login("me", streamid.Muse()):
        ...

`__init__.pyi` lists the whole public API; every submodule is internal. A name's module loads on
first use, so that `streamid --help` does not wait for NumPy, nor a login for the training code.
"""

import lazy_loader

__version__ = "0.5.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
