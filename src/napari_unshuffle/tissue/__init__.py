"""Where neurons are: their neighbours, and the motion that they share."""
