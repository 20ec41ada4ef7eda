"""What a change in reserves would do, from results that were estimated separately."""
