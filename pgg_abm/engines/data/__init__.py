"""What both engines share: the players' arrays, their random numbers and their measures."""
