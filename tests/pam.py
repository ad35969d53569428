"""Call the real libpam, with a configuration folder of the test's own."""

import ctypes
from ctypes import byref, c_void_p


def authenticates(folder, service, user):
    pam, handle = ctypes.CDLL("libpam.so.0"), c_void_p()
    refuse_to_talk = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: 19)  # PAM_CONV_ERR
    conversation = (c_void_p * 2)(ctypes.cast(refuse_to_talk, c_void_p), None)
    started = pam.pam_start_confdir(
        service.encode(), user.encode(), conversation, bytes(folder), byref(handle)
    )
    assert started == 0
    result = pam.pam_authenticate(handle, 0)
    pam.pam_end(handle, result)
    return result == 0
