"""`cut_spectrum`: how many sets of each number of failed elements end a network."""
