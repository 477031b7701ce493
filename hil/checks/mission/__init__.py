"""Did the vehicle fly its mission?"""
